package disclosure_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
)

func TestAnOrderAboutTheHolderReachesTheirSideOfAPayment(t *testing.T) {
	payment := func(amount, debtor, creditor string) string {
		return `{"transactionAmount":{"amount":"` + amount + `"},"debtorAccount":{"iban":"` + debtor +
			`"},"creditorAccount":{"iban":"` + creditor + `"}}`
	}
	const own, masked, other = "DE021203", "****1203", "FR761111"
	sent := booked(payment("-1", own, other), payment("1", other, own), payment("?", own, other)) + room
	want := booked(payment("-1", masked, other), payment("1", other, masked), payment("?", masked, "****1111")) + room
	for _, name := range []string{"account.number", "account", "Account.Identification", "iban"} {
		result, err := trim(t, berlinTransactions, sent, masking(name, 4))
		require.NoError(t, err)
		assert.Equal(t, want, string(result.Body), name)
	}

	const names = `"debtorName":"Erika","creditorName":"Landlord"`
	result, err := trim(t, berlinTransactions, `{"transactions":{"booked":[{"transactionAmount":{"amount":"1"},`+names+
		`}],"information":[{"transactionAmount":{"amount":"1"},`+names+`}]}}`, withholding("holder.name"))
	require.NoError(t, err)
	const othersOnly = `"booked".*"debtorName":"Erika"}.*"information".*},"creditorName":"Landlord"}`
	assert.Regexp(t, othersOnly, string(result.Body))

	checkUK(t, fields{
		masking("account.number", 4),
		`"CreditorAccount":{"Identification":"GB296819","Name":"Omar"},"DebtorAccount":{"Identification":"GB110000"}`,
		`"CreditorAccount":{"Identification":"****6819","Name":"Omar"},"DebtorAccount":{"Identification":"GB110000"}`,
		audit.Withheld{Masked: 1},
	})
}

func TestAnAccountsFieldIsReachedBesideOtherRecords(t *testing.T) {
	const sent = `{"account":{"iban":"DE021203"},"balances":[{"balanceType":"expected"}]}`
	for name, want := range map[string]string{
		"Account.Identification": "****1203", "AccountIdentifiers.Identification": "****1203", "iban": "****1203",
		"Nickname": "DE021203", "CreditorAccount.Identification": "DE021203",
	} {
		for _, path := range []string{"/v1/accounts/a1/balances", berlinTransactions} {
			result, err := trim(t, path, sent[:len(sent)-1]+`,"transactions":{"booked":[]}}`, masking(name, 4))
			require.NoError(t, err)
			assert.Contains(t, string(result.Body), `"iban":"`+want+`"`, "%s at %s", name, path)
		}
	}
}
