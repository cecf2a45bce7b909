package held

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/wire"
)

const consentsPath = "/account-access-consents"

// standard is what differs between the APIs in which a bank may hold consents.
type standard struct {
	// base starts the paths of its routes.
	base         string
	risk         json.RawMessage
	namesInScope bool
	// withdrawal is the method that ends a consent, and farewell its body.
	withdrawal string
	farewell   []byte
}

var standards = map[string]standard{
	"uk-v3.1": {base: "/open-banking/v3.1/aisp", risk: []byte("{}"), withdrawal: http.MethodDelete},
	"uk-v4.0": {base: "/open-banking/v4.0/aisp", risk: []byte("{}"), withdrawal: http.MethodDelete},
	"saudi-2022": {
		base: "/open-banking/account-information/2022.11.01-final-errata2", namesInScope: true,
		withdrawal: http.MethodPatch, farewell: []byte(`{"Data":{"Status":"Revoked"}}`),
	},
}

func (s standard) request(terms consent.Terms, expiresAt time.Time) []byte {
	type data struct {
		Permissions []string `json:"Permissions"`
		ExpiresAt   string   `json:"ExpirationDateTime,omitempty"`
		From        string   `json:"TransactionFromDateTime,omitempty"`
		To          string   `json:"TransactionToDateTime,omitempty"`
	}
	return wire.JSON(struct {
		Data data            `json:"Data"`
		Risk json.RawMessage `json:"Risk,omitempty"`
	}{data{terms.Permissions, wire.Time(expiresAt), wire.Time(terms.From), wire.Time(terms.To)}, s.risk})
}

// What the standards call a consent that has ended or is unknown. No two of them give one word different meanings.
var (
	endedStatuses = []string{"Revoked", "Rejected", "Expired", "CANC", "RJCT", "EXPD"}
	endedCodes    = []string{"UK.OBIE.Resource.InvalidConsentStatus", "U009", "KSAOB.Consent.Revoked"}
	unknownCodes  = []string{"UK.OBIE.Resource.NotFound", "U011", "KSAOB.Resource.InvalidResourceId"}
)

// causeIn reads a standard's error, or failing that OAuth's.
func causeIn(body gjson.Result) (code, words string) {
	first := body.Get("Errors.0")
	return cmp.Or(first.Get("ErrorCode").Str, first.Get("Code").Str, body.Get("error").Str),
		cmp.Or(first.Get("Message").Str, body.Get("Message").Str, body.Get("error_description").Str)
}

// refusesWith reports whether the answer is a 4xx with one of codes.
func (r reply) refusesWith(codes []string) bool {
	code, _ := causeIn(r.body)
	return r.status/100 == 4 && slices.Contains(codes, code)
}

// showsAnEnd reads the answer to a GET of the consent.
func (r reply) showsAnEnd() bool {
	status := r.body.Get("Data.Status").Str
	return r.refusesWith(unknownCodes) ||
		r.status == http.StatusOK && slices.ContainsFunc(endedStatuses, func(ended string) bool { return strings.EqualFold(ended, status) })
}
