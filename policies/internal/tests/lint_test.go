package tests

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies"
)

func TestMistakesAreNamedWithFileLineAndHint(t *testing.T) {
	edited := func(old, with string) files {
		require.Contains(t, pauseBalances, old)
		return files{"my.rego": strings.Replace(pauseBalances, old, with, 1)}
	}
	condition := func(with string) files { return edited(`input.request.resource == "balances"`, with) }
	settings := func(text string) files { return files{settingsFile: "# mine\n" + text + "\n"} }
	for name, c := range map[string]struct {
		overlay files
		want    string
	}{
		"syntax":              {condition(`input.request.resource == == 1`), `my.rego:4: unexpected`},
		"single quotes":       {condition(`input.request.resource == 'balances'`), `text needs double quotes`},
		"no closing brace":    {files{"my.rego": "package consentgate.access\n\nx if {\n\ttrue\n"}, `a closing } is probably missing`},
		"no package line":     {files{"my.rego": "x if true\n"}, `a file starts with a line such as`},
		"pasted fence":        {files{"my.rego": "```rego\n" + pauseBalances}, `delete the line of backticks`},
		"colon in a title":    {files{"my.rego": "package consentgate.access\n\n# METADATA\n# title: Move: paused\nx := 1\n"}, `a title that has a colon`},
		"curly quotes":        {condition(`input.request.resource == “balances”`), `the line has curly quotes`},
		"input field":         {condition(`input.request.resorce == "balances"`), `my.rego:4: input.request has no field "resorce" (did you mean "resource"?)`},
		"top field":           {condition(`input.reqest.resource == "balances"`), `my.rego:4: input has no field "reqest" (did you mean "request"?)`},
		"negated field":       {condition(`not input.request.customer_presnt`), `(did you mean "customer_present"?)`},
		"misplaced field":     {condition(`input.client == "acme"`), `(did you mean "input.caller.client"?)`},
		"field of a variable": {condition("request := input.request\n\trequest.resorce == \"balances\""), `my.rego:5: undefined ref: request.resorce (did you mean "resource"?)`},
		"imported field":      {edited("\n\ndeny", "\nimport input.caller\ndeny contains {\"code\": \"a\", \"message\": \"b\"} if caller.clint\ndeny"), `my.rego:3: input.caller has no field "clint" (did you mean "client"?)`},
		"input itself":        {condition(`inptu.request.resource == "balances"`), `my.rego:4: nothing is called inptu (did you mean "input"?)`},
		"wrong type":          {condition(`input.request.customer_present == "true"`), `my.rego:4: match error`},
		"resource":            {condition(`input.request.resource == "balance"`), `my.rego:4: input.request.resource never holds "balance" (did you mean "balances"?)`},
		"resource in a set":   {condition(`input.request.resource in {"offers", "Balances"}`), `never holds "Balances" (did you mean "balances"?)`},
		"permission":          {condition(`not "ReadPan" in input.consent.permissions`), `never holds "ReadPan" (did you mean "ReadPAN"?)`},
		"status":              {condition(`input.consent.status != "Authorized"`), `(did you mean "Authorised"?)`},
		"other action":        {condition(`input.action == "create"`), `my.rego:4: the package consentgate.access decides only the action "read"`},
		"other action's fact": {condition(`input.proposal.expires_ms > 0`), `which has no input.proposal`},
		"package":             {edited("consentgate.access", "consentgate.acess"), `my.rego:1: no decision consults the package consentgate.acess (did you mean "consentgate.access"?)`},
		"short package":       {edited("consentgate.access", "access"), `(did you mean "consentgate.access"?)`},
		"outer package":       {edited("consentgate.access", "consentgate"), `my.rego:1: no decision consults the package consentgate`},
		"inner package":       {edited("consentgate.access", "consentgate.access.mine"), `my.rego:1: no decision consults`},
		"status package":      {edited("consentgate.access", "consentgate.status"), `my.rego:3: a deny rule in consentgate.status only words a refusal`},
		"rule name":           {edited("deny", "denny"), `my.rego:3: nothing uses the rule denny, so it has no effect (did you mean "deny"?)`},
		"allow":               {files{"my.rego": "package consentgate.access\n\nallow := true\n"}, `my.rego:3: nothing uses the rule allow`},
		"deny if":             {files{"my.rego": "package consentgate.access\n\ndeny if input.caller.client == \"a\"\n"}, "my.rego:3: write the rule as `deny contains"},
		"bare message":        {edited(`{"code": "balances_paused", "message": "Balances are paused."}`, `"paused"`), `my.rego:3: a deny rule must give {"code"`},
		"code":                {edited("balances_paused", "Balances paused"), `my.rego:3: the code "Balances paused" must be lower-case`},
		"reason's part":       {edited(`"message"`, `"mesage"`), `(did you mean "message"?)`},
		"order":               {files{"my.rego": "package consentgate.access\n\nwithhold contains \"Amount\"\n"}, `my.rego:3: cannot withhold "Amount": for a field, write {"field": "Amount"}`},
		"order's key":         {files{"my.rego": "package consentgate.access\n\nwithhold contains {\"feild\": input.caller.user}\n"}, `(did you mean "field"?)`},
		"order's package":     {files{"my.rego": "package consentgate.any_call\n\nwithhold contains \"credits\"\n"}, `my.rego:3: withhold works only in the package consentgate.access`},
		"network":             {condition(`http.send({"method": "get", "url": "http://127.0.0.1:1"}).status_code == 200`), `my.rego:4: http.send is forbidden`},
		"clock":               {condition(`time.now_ns() > 0`), `my.rego:4: time.now_ns is forbidden`},
		"local time":          {condition(`time.clock([input.now_ms * 1000000, "Local"])[0] > 17`), `my.rego:4: the time zone "Local"`},
		"built-in":            {condition(`startwith(input.caller.client, "a")`), `my.rego:4: undefined function startwith (did you mean "startswith"?)`},
		"setting in a rule":   {condition(`data.settings.max_consent_day > 1`), `my.rego:4: data.settings has nothing called "max_consent_day" (did you mean "max_consent_days"?)`},
		"data in a rule":      {condition(`input.caller.client in data.lists.paused`), `my.rego:4: data has nothing called "lists"`},
		"rule in a test file": {files{"my_test.rego": pauseBalances}, `my_test.rego:3: a deny rule does not belong in a file of tests`},
		"field in a test":     {files{"my_test.rego": "package my_test\n\ntest_it if {\n\ttrue with input.caler as 1\n}\n"}, `my_test.rego:4: input has no field "caler"`},
		"test's name":         {files{"my_test.rego": "package my_test\n\ntset_it if false\n"}, `my_test.rego:3: tset_it is never run`},
		"emptied file":        {files{statusFile: "package consentgate.status\n"}, `nothing called "status"`},
		"Notepad's .txt":      {files{"my.rego.txt": pauseBalances}, `my.rego.txt:1: this file would be ignored: its name must end in .rego`},
		"only .txt":           {files{"my.txt": pauseBalances}, `my.txt:1: this file would be ignored: its name must end in .rego`},
		"curly name":          {settings("blocked_clients: [“acme”]"), `use no curly quotes`},
		"no comma":            {settings("blocked_clients: [rival acme]"), `would take "rival acme" as one name`},
		"settings file name":  {files{"settings.yaml": "max_consent_days: 90\n"}, `settings.yaml:1: this file would be ignored: settings go in settings/data.yaml`},
		"settings folder":     {files{"setings/data.yaml": "max_consent_days: 90\n"}, `no rule reads data.setings (did you mean "settings"?)`},
		"settings at the top": {files{"data.yaml": "max_consent_days: 90\n"}, `data.yaml:1: no rule reads data.max_consent_days: settings go in settings/data.yaml`},
		"setting":             {settings("max_consent_dais: 90"), `settings/data.yaml:2: there is no setting called "max_consent_dais" (did you mean "max_consent_days"?)`},
		"number":              {settings("max_consent_days: 90 days"), `data.yaml:2: max_consent_days must be a whole number from 1 to 36500`},
		"zero":                {settings("max_unattended_calls: 0"), `data.yaml:2: max_unattended_calls must be a whole number from 1`},
		"no space":            {settings("max_consent_days:90"), "with a space after the colon"},
		"switch":              {settings("allow_open_ended_consents: never"), `must be true or false`},
		"list":                {settings("blocked_clients: acme, other"), `blocked_clients must be a list`},
		"indented":            {settings("max_consent_days: 90\n max_history_days: 30"), `data.yaml:3: there is a space before max_history_days: delete it`},
		"indented first":      {settings(" max_consent_days: 90\nmax_history_days: 30"), `data.yaml:2: there is a space before max_consent_days`},
		"indented in a table": {settings("resources:\n  loans:\n    opened_by: [ReadProducts]\n     dated: true"), `look at the spaces`},
		"not in":              {condition(`input.caller.client not in {"a"}`), `my.rego:4: unexpected not keyword: expected \n or ; or }: put not at the start`},
		"<>":                  {condition(`input.caller.client <> "not in"`), `for "is not", write !=`},
		"bare date":           {condition(`input.now_ms >= 2026-01-01`), `write a date as when.date(`},
		"no import":           {condition(`when.hour("UTC") > 17`), "my.rego:4: undefined function when.hour: put `import data.consentgate.when`"},
		"equal to a date":     {condition(`input.now_ms == "2026-01-01"`), `for a date, write when.date(`},
		"twice":               {settings("max_consent_days: 90\nmax_consent_days: 30"), `data.yaml:3: mapping key "max_consent_days" already defined`},
		"in two files":        {files{settingsFile: "max_consent_days: 90", "settings/data.json": `{"max_consent_days": 30}`}, `settings.max_consent_days is also set in another file`},
		"second document":     {settings("max_consent_days: 90\n---\nmax_history_days: 30"), `what follows --- would be ignored`},
		"resource's name":     {settings("resources:\n  transaction:\n    dated: true"), `data.yaml:3: the new resource "transaction" needs opened_by (did you mean "transactions"?)`},
		"resource's key":      {settings("resources:\n  loans:\n    opened_by: [ReadProduct]"), `data.yaml:4: "ReadProduct" is not among accepted_permissions (did you mean "ReadProducts"?)`},
		"accepted permission": {settings("accepted_permissions: [ReadAccountsBasic, ReadBalance]"), `data.yaml:2: "ReadBalance" opens no resource (did you mean "ReadBalances"?)`},
		"code page":           {files{"my.rego": "package consentgate.access\n# caf\xe9\n"}, `my.rego: line 2 is not UTF-8`},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := policies.Load(write(t, t.TempDir(), c.overlay))
			assert.ErrorContains(t, err, c.want)
		})
	}
}

func TestReasonableFoldersAreAccepted(t *testing.T) {
	s := loaded(t, files{
		"README.md": "Ours.", "old.rego.bak": "{", ".my.rego.swp": "{", "my.rego~": "{", ".git/config.json": "{", "input.schema.json": "{}",
		"lists/data.yaml":  "paused: [acme]\nfrom: 2030-01-01\n",
		settingsFile:       "max_consent_days: \"90\"\nblocked_clients:\nresources:\n  loans:\n    opened_by: [ReadProducts]\n",
		"lib/clients.rego": "package lib.clients\n\nis_paused(name) if name in data.lists.paused\n",
		"my.rego": `# METADATA
# title: Ours
package consentgate.access

import data.lib.clients

deny contains {"code": "paused", "message": sprintf("Paused from %s.", [data.lists.from])} if {
	clients.is_paused(input.caller.client)
	input.request.resource == "loans"
	not data.settings.max_history_days
	time.clock([input.now_ms * 1000000, "Asia/Riyadh"])[0] == 15
}
`,
	})
	assert.Empty(t, s.Check(t.Context()).Failures)
	assert.Equal(t, []policies.Reason{{Code: "paused", Message: "Paused from 2030-01-01."}}, s.Decide(t.Context(), read("loans"), testTimeout).Reasons)
}

func TestGuardsKeepOutALooserPolicy(t *testing.T) {
	replaced := func(file, old, with string) files {
		file = "consentgate/" + file
		require.Contains(t, shipped.Texts[file], old)
		return files{file: strings.Replace(shipped.Texts[file], old, with, 1)}
	}
	revokedToo := replaced("status/status.rego", `status == "Authorised"`, `status in {"Authorised", "Revoked"}`)
	oneAccount := replaced("access/accounts.rego", `account != ""`, `account == "a_3b524f0c9a416e2f7a0e3b52"`)
	masked := replaced("access/permissions.rego", "permission in input.consent.permissions", "permission")
	masked["known.rego"] = denyIf(`input.caller.client != "acme"`, "")["mine.rego"]
	for want, overlay := range map[string]files{
		"admits a read of accounts once the consent has expired by the clock": replaced("status/status.rego", "input.now_ms < ", "0 < "),
		"admits a read of accounts under a revoked consent":                   revokedToo,
		"before the customer has authorised":                                  replaced("status/status.rego", `status == "Authorised"`, `status in {"Authorised", "AwaitingAuthorisation"}`),
		"admits a read of balances without ReadBalances":                      {settingsFile: "resources: {balances: {opened_by: [ReadAccountsBasic]}}"},
		"for an account that was not selected":                                oneAccount,
		"look at consentgate/any_call/bank.rego":                              {"consentgate/any_call/bank.rego": "package consentgate.any_call\n"},
		"releases records outside the window in statements":                   {settingsFile: "resources: {statements: {dated: false}}"},
		"does not refuse a read of accounts without":                          masked,
		"cannot decide":                 denyIf(`to_number(input.caller.client) > 1`, ""),
		"my_test.rego:3: test_it fails": {"my_test.rego": "package my_test\n\ntest_it if input.now_ms == 1\n"},
	} {
		_, err := policies.New(policies.Config{Dir: write(t, t.TempDir(), overlay)})
		assert.ErrorContains(t, err, want)
	}
}

func FuzzBuild(f *testing.F) {
	f.Add(pauseBalances, "max_consent_days: 90\nresources: {loans: {opened_by: [ReadProducts]}}\n")
	f.Add("package consentgate.access\nwithhold contains {\"field\": data.lists.a[_]}", "blocked_clients: &a [x]\naccepted_permissions: *a\n")
	f.Fuzz(func(t *testing.T, rule, settings string) {
		s, err := policies.Load(write(t, t.TempDir(), files{"my.rego": rule, settingsFile: settings}))
		if err == nil {
			v := s.Decide(t.Context(), read("balances"), policies.DefaultTimeout)
			require.Equal(t, v.Allow, len(v.Reasons) == 0)
		}
	})
}
