package policycmd

import (
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheLinesThatExplainPrintsDescribeTheSample(t *testing.T) {
	for route, sample := range map[string]string{
		"v3.1/transactions": `{"Data":{"Transaction":[{"AccountId":"a1","Amount":{"Amount":"1","Own":1},` +
			`"ownBalance":1}]}}`,
		"saudi-2022/account-transactions": `{"Data":{"AccountId":"a1",` +
			`"Transaction":[{"TerminalId":"t","Amount":{"Own":1},"ownBalance":1}]}}`,
		"berlin-group/account-transactions": `{"transactions":{"pending":[{"transactionAmount":{"Own":1},` +
			`"ownBalance":1}]}}`,
		"berlin-group/account-transaction": `{"transactionsDetails":{"transactionDetails":{"ownBalance":1,` +
			`"DE02120300":1}}}`,
	} {
		orders(t)
		save(t, "sample.json", sample)
		out := tried(t)
		assert.Contains(t, out, "route "+route+", the sample keeps 1 of 1")
		_, lines, found := strings.Cut(out, "\nfields:\n")
		require.True(t, found, out)
		lines, _, _ = strings.Cut(lines, "\n\n")
		assert.Contains(t, lines, "    ownBalance: other")
		assert.NotContains(t, lines, "DE02")

		save(t, "draft/settings/data.yaml", "fields:\n"+lines)
		assert.NotContains(t, tried(t), "fields:")
		assert.Contains(t, tried(t, "--format", "json"), `"ownBalance": 1`)
		assert.Contains(t,
			tried(t, "--permissions", "ReadTransactionsBasic,ReadTransactionsCredits,ReadTransactionsDebits"),
			"ownBalance is removed")
	}
}

func TestExplainShowsWhatARuleDoesToARider(t *testing.T) {
	orders(t)
	save(t, "draft/pause.rego", "package consentgate.access\n\n"+
		`deny contains {"code": "paused", "message": "Paused."} if input.request.resource == "balances"`)
	save(t, "sample.json", `{"accounts":[{"resourceId":"a1","balances":[{"balanceType":"expected"}]}]}`)
	assert.Regexp(t, `For the balances in the answer: Paused. \(paused\)\n.*\n.*accounts\[0\].balances is removed`,
		tried(t))
}

func TestFieldsListsTheBanksOwn(t *testing.T) {
	orders(t)
	save(t, "draft/settings/data.yaml", "fields: {transactions: {dayStartBalance: Balance}}")
	out := must(t, "fields", "--policy-dir", "draft", "--standard", "berlin-group", "--resource", "transactions")
	assert.Regexp(t, `\n  dayStartBalance +balance +needs ReadBalances; only with.*; yours\n`, out)
	assert.Regexp(t, `\n  creditorName +counterparty.name`, out)
	assert.NotContains(t, out, "BookingDateTime")
	_, err := run(t, "fields", "--resource", "transaction")
	assert.ErrorContains(t, err, `did you mean "transactions"`)

	for settings, want := range map[string]string{
		"transactions: {a: balancd}":      `there is no category "balancd" (did you mean "balance"?)`,
		"transactions: {a: holder}":       "choose one of holder.contact,",
		"transactions: {a: {b: balance}}": "give each part of a a line of its own",
		"transactions: {a.: balance}":     "is not a field's path",
		"transaction: {a: balance}":       `did you mean "transactions"`,
	} {
		save(t, "draft/settings/data.yaml", "fields: {"+settings+"}")
		out, err := run(t, "test", "draft")
		assert.Error(t, err)
		assert.Contains(t, out, want)
	}
}

func TestExplainDoesNotAllowWhatTheGatewayWouldRefuse(t *testing.T) {
	orders(t)
	must(t, "init", "draft", "--copy", "access/permissions")
	const file = "draft/consentgate/access/permissions.rego"
	rule, err := os.ReadFile(file)
	require.NoError(t, err)
	save(t, file,
		strings.Replace(string(rule), "not _permitted", "not _permitted\n\tinput.caller.client != \"fin\"", 1))
	out := must(t, "explain", "--policy-dir", "draft", "--client", "fin", "--resource", "balances",
		"--permissions", "ReadAccountsBasic")
	assert.Regexp(t, `Refused\.(?s).*no rule can open more than the consent does: it does not include ReadBalances`,
		out)
}
