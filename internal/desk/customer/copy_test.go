package customer_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/desk/customer"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func servedRead() *audit.Record { return audittest.NewTraffic(1, 1).Next() }

func TestARecordWithAnythingUnlistedIsLeftOut(t *testing.T) {
	require.True(t, customer.Copy()(servedRead()))
	input := func(after, added string) func(*audit.Record) {
		return func(r *audit.Record) {
			r.Policy.Input = bytes.Replace(r.Policy.Input, []byte(after), []byte(after+added), 1)
		}
	}
	result := func(text string) func(*audit.Record) {
		return func(r *audit.Record) { r.Policy.Result = []byte(text) }
	}
	for name, spoil := range map[string]func(*audit.Record){
		"the account's label":    input(`"request":{`, `"account_labels":["high-risk"],`),
		"another's label":        input(`"consent":{`, `"labels":{"a_1":["high-risk"]},`),
		"a later input":          input(`"caller":{`, `"score":7,`),
		"an object in a list":    input(`"permissions":[`, `{"note":"x"},`),
		"an input that is cut":   input(`"caller":{`, `"`),
		"a rule about records":   result(`{"allow":true,"trim":{"records":[{"field":"Name","in":["Omar"]}]}}`),
		"a rule for one account": result(`{"allow":true,"by_account":{"a_1":{"other_fields":["Balance"]}}}`),
		"a count of a rule's":    func(r *audit.Record) { r.Withheld.RuleRecords = 1 },
		"an unlisted field":      func(r *audit.Record) { r.Count = 1 },
		"a refusal":              func(r *audit.Record) { r.Outcome, r.Reasons = audit.Deny, []string{"sanctions"} },
		"a shadow verdict":       func(r *audit.Record) { r.Kind = audit.KindShadow },
		"a look":                 func(r *audit.Record) { r.Kind, r.Actor = audit.KindAccess, "console:nadia" },
		"a later action":         func(r *audit.Record) { r.Action = "peek" },
	} {
		r := servedRead()
		spoil(r)
		assert.False(t, customer.Copy()(r), name)
	}
}

func TestOnlyChangesWithoutStaffOrReasonsAreCopied(t *testing.T) {
	for change, copied := range map[[3]string]bool{
		{"", "create"}:                             true,
		{"", "delete", "Deleted by the client."}:   true,
		{"bank:SAMA", "authorise"}:                 true,
		{"customer:dashboard", "revoke", "Fixed."}: true,
		{"clock", "expire", "Fixed."}:              true,
		{"bank:SAMA", "authorise", "Frozen."}:      false,
		{"bank:SAMA", "revoke"}:                    false,
		{"operator:nadia", "revoke"}:               false,
		{"operator:nadia", "import"}:               false,
		{"operator:restore", "authorise"}:          false,
	} {
		r := &audit.Record{Kind: audit.KindConsent, Actor: change[0], Action: change[1], Message: change[2]}
		assert.Equal(t, copied, customer.Copy()(r), change)
	}
}

func TestAStopIsCopiedOnlyWithItsRead(t *testing.T) {
	read, keep := servedRead(), customer.Copy()
	stop := &audit.Record{Kind: audit.KindDecision, Action: "stop", Call: read.ID, Outcome: audit.Deny}
	assert.Equal(t, []bool{false, true, true}, []bool{keep(stop), keep(read), keep(stop)})
}

func TestTheFirstReleasesRecordsAreChosenAlike(t *testing.T) {
	release := filepath.Join("..", "..", "lab", "e2e", "testdata", "release-1")
	trail, err := audit.OpenDir(filepath.Join(release, "data", "audit"))
	require.NoError(t, err)
	ids, err := os.ReadFile(filepath.Join(release, "consents.txt"))
	require.NoError(t, err)
	var file bytes.Buffer
	_, err = trail.Export(t.Context(),
		audit.Selection{ConsentID: strings.Fields(string(ids))[1], CustomerCopy: customer.Copy()}, &file)
	require.NoError(t, err)
	var actions []string
	evidence, err := audit.VerifyEvidence(&file, nil, nil, func(r *audit.Record) error {
		actions = append(actions, r.Action)
		return nil
	})
	require.NoError(t, err)
	assert.True(t, evidence.CustomerCopy)
	assert.Equal(t, []string{"create", "authorise", "read", "refresh"}, actions)
}

// testdata/release-2 was written by the second release, and is never made again.
func TestTheSecondReleasesLabelsAndReasonsStayOut(t *testing.T) {
	trail, err := audit.OpenDir(filepath.Join("testdata", "release-2"))
	require.NoError(t, err)
	of := audit.Selection{ConsentID: audittest.All(t, trail, audit.Filter{Action: "revoke"})[0].ConsentID}
	var complete, copied strings.Builder
	_, err = trail.Export(t.Context(), of, &complete)
	require.NoError(t, err)
	of.CustomerCopy = customer.Copy()
	_, err = trail.Export(t.Context(), of, &copied)
	require.NoError(t, err)
	for _, secret := range []string{"high-risk", "mule", "rival", "bank_api"} {
		assert.Contains(t, complete.String(), secret)
		assert.NotContains(t, copied.String(), secret)
	}
	evidence, err := audit.VerifyEvidence(strings.NewReader(copied.String()), nil, nil, nil)
	require.NoError(t, err)
	assert.Equal(t, 5, evidence.Records, "the creation, two approvals and the two reads before the label")
}
