package tokens

import (
	"errors"
	"net/http"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/caller"
	"github.com/consentgate/consentgate/internal/wire/refusal"
)

// Kind is what the policy calls a caller with a bank's token.
const Kind = "token"

// Claims reports whether a request has anything that could be a token.
func (*Verifier) Claims(header http.Header) bool { return header["Authorization"] != nil }

// Secrets is empty: the token is the bank's own, and its upstream may want it.
func (*Verifier) Secrets() []string { return nil }

// Identify makes a Verifier a caller.Scheme.
func (v *Verifier) Identify(r *http.Request, trustedProxy bool, who *caller.Caller) *refusal.Refusal {
	who.Kind = Kind
	bearer := caller.Bearer(r.Header)
	if bearer == "" {
		return refusal.New(http.StatusUnauthorized, refusal.CredentialsMissing, "The request needs one Authorization header with a bearer token.")
	}
	token, err := v.Verify(r, bearer, trustedProxy)
	if err == nil || errors.Is(err, ErrScope) {
		*who = caller.Caller{
			Kind: Kind, Owner: consent.Owner{Client: token.Client, Issuer: token.Issuer}, Proven: true,
			Bank: token.Bank, Tied: true, ConsentID: token.ConsentID, Claim: token.Claim,
		}
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrScope):
		return refusal.New(http.StatusForbidden, refusal.ScopeMissing, "The token's scope does not include accounts.")
	case errors.Is(err, ErrExpired):
		return refusal.New(http.StatusUnauthorized, refusal.TokenExpired, "The token has expired.")
	case errors.Is(err, ErrUnavailable):
		return refusal.Unavailable(refusal.IssuerUnavailable, "The token cannot be checked, because its issuer does not answer.").Because("a token issuer is unavailable", err)
	default:
		// A token caller gets this refusal with no body, so the cause reaches only the trail.
		return refusal.New(http.StatusUnauthorized, refusal.TokenInvalid, "%v", err)
	}
}
