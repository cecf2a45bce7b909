package saudi

import (
	"fmt"
	"net/http"

	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/pipeline/disclosure"
	"github.com/consentgate/consentgate/internal/wire"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// errorShape is an OBErrorResponse.
var errorShape = disclosure.ErrorShape{List: "Errors", Code: "Code"}

// status makes a 401 of a client-credentials token on a data call.
func status(refused *refusal.Refusal, _ *caller.Caller) int {
	if refused.Code() == refusal.ConsentMissing {
		return http.StatusUnauthorized
	}
	return refused.Status
}

func codeOf(refused *refusal.Refusal) string {
	switch code := refused.Code(); {
	case code == refusal.ScopeMissing:
		return "AccessToken.InvalidScope"
	case code == refusal.CallerNotAllowed:
		return "AccessToken.Unauthorized"
	case code == refusal.ConsentRevoked:
		return "Consent.Revoked"
	case code == "account_blocked":
		return "Consent.AccountTemporarilyBlocked"
	case code == refusal.ConsentNotFound && refused.Status == http.StatusBadRequest:
		return "Resource.InvalidResourceId"
	case code == refusal.BodyInvalid, code == refusal.BodyTooLarge, code == refusal.BodyUnsupported:
		return "Body.InvalidFormat"
	case code == refusal.FieldInvalid, code == refusal.FieldUnexpected, code == refusal.DateInvalid, code == refusal.PathNotCanonical:
		return "Resource.InvalidFormat"
	case code == refusal.FieldMissing, code == refusal.UpstreamError:
		return "GenericError"
	case refused.Status == http.StatusForbidden:
		return "Consent.Invalid"
	case refused.Status == http.StatusBadRequest:
		return "Consent.BusinessRuleViolation"
	case refused.Status == http.StatusServiceUnavailable:
		return "GenericRecoverableError"
	}
	return "GenericError"
}

// errorBody is nil where the standard has none. A 406 or 415 has one all the same, since a client could not guess the cause.
func errorBody(refused *refusal.Refusal, _ *caller.Caller, _ string) []byte {
	switch refused.Status {
	case http.StatusUnauthorized, http.StatusNotFound, http.StatusMethodNotAllowed, http.StatusTooManyRequests:
		return nil
	}
	type cause struct {
		Code, Message string
		Path          string `json:",omitempty"`
	}
	message := fmt.Sprintf("%.500s", refused.Message)
	causes := []cause{{"KSAOB." + codeOf(refused), message, fmt.Sprintf("%.500s", refused.Field)}}
	for i, code := range refused.UpstreamCodes {
		causes = append(causes[:i], cause{Code: code, Message: message})
	}
	return wire.JSON(struct{ Errors []cause }{causes})
}
