package held

import (
	"cmp"
	"context"
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/wire"
)

func (b *Bank) consentRequest(terms consent.Terms, expiresAt time.Time) []byte {
	type data struct {
		Permissions []string `json:"Permissions"`
		ExpiresAt   string   `json:"ExpirationDateTime,omitempty"`
		From        string   `json:"TransactionFromDateTime,omitempty"`
		To          string   `json:"TransactionToDateTime,omitempty"`
	}
	return wire.JSON(struct {
		Data data            `json:"Data"`
		Risk json.RawMessage `json:"Risk,omitempty"`
	}{data{terms.Permissions, wire.Time(expiresAt), wire.Time(terms.From), wire.Time(terms.To)}, b.standard.Held.Risk})
}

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

// hasEnded is true only if the bank says so.
func (b *Bank) hasEnded(ctx context.Context, bankConsent string) bool {
	answer, _ := b.manage(ctx, http.MethodGet, b.consentURL(bankConsent), nil)
	isStatus := func(status string) bool { return strings.EqualFold(status, answer.body.Get("Data.Status").Str) }
	return answer.refusesWith(b.standard.Held.UnknownCodes) ||
		answer.status == http.StatusOK && slices.ContainsFunc(b.standard.Held.EndedStatuses, isStatus)
}
