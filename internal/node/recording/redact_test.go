package recording_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/lab/audittest"
	"github.com/consentgate/consentgate/internal/node/recording"
)

func TestAReasonKeepsNoAccountNumber(t *testing.T) {
	r := recording.New(nil, audit.NewPseudonyms([]byte(audittest.PseudonymKey)), nil)
	const iban = "DE89370400440532013000"
	asked := consent.Terms{RequestedRights: []consent.RequestedRight{
		{Reference: consent.Reference{IBAN: iban}}, {Right: consent.RightBalances},
	}}
	c := &consent.Consent{Terms: asked, Customer: "pat", Accounts: []string{"a1", "a2"}, Details: []consent.Account{
		{ID: "a1", Reference: consent.Reference{IBAN: iban, BBAN: "370400440532013000", Currency: "EUR"}},
		{ID: "a2", Reference: consent.Reference{MSISDN: "+49 170 1234567", Other: "77", MaskedPAN: "411111******1111"}},
	}}
	for account, spellings := range map[string][]string{
		"a1": {"a1", iban, "de89 3704 0044 0532 0130 00", "DE89\u00a03704-0044-0532-0130-00", "370400440532013000"},
		"a2": {"+491701234567", "49 (170) 123 45 67", "77", "4111 11** **** 1111"},
	} {
		for _, number := range spellings {
			assert.Equal(t, r.Customer("pat")+" closed "+r.Account(account)+". Sorry", r.Redact("pat closed "+number+". Sorry", c))
		}
	}
	const unrelated = "Case 177, 771 EUR + DE89 - 7"
	assert.Equal(t, unrelated, r.Redact(unrelated, c))
	assert.Equal(t, r.Account(iban)+" is not ours", r.Redact(iban+" is not ours", &consent.Consent{Terms: asked}))
}
