package tokens

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/json"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/tidwall/gjson"
)

// clockSkew is how far ahead the bank's clock may run. Expiry gets no such grace.
const clockSkew = time.Minute

// Token is a verified access token.
type Token struct {
	Bank   string
	Issuer string
	Client string
	// ConsentID is empty for a client-credentials token.
	ConsentID string

	payload string
}

// Claim returns a claim that is text or a number, and "" for any other.
func (t *Token) Claim(name string) string {
	switch value := Find(gjson.Parse(t.payload), name); value.Type {
	case gjson.String:
		return value.Str
	case gjson.Number:
		return value.Raw
	default:
		return ""
	}
}

// Find returns the claim of that very name, such as "https://bank.example/accounts",
// or else the nested one that a dotted name such as "ext.consent_id" leads to.
func Find(payload gjson.Result, name string) gjson.Result {
	if value := payload.Get(gjson.Escape(name)); value.Exists() {
		return value
	}
	for part := range strings.SplitSeq(name, ".") {
		payload = payload.Get(gjson.Escape(part))
	}
	return payload
}

// claims is what is kept of a payload.
type claims struct {
	token Token
	// A zero expiresAt is an introspected token with no stated end.
	notBefore, expiresAt time.Time
	hasScope             bool
	// thumbprint is that of the certificate to which the token is bound, if it is.
	thumbprint string
	// keyThumbprint is that of the DPoP key to which it is bound, if it is.
	keyThumbprint string
}

// readClaims reads a JWT's payload, or an introspection answer, in which RFC
// 7662 section 2.2 makes the issuer, audience and expiry optional.
func (b *bank) readClaims(raw []byte, signed bool) (claims, error) {
	// Unlike encoding/json, this decoder minds letter case and refuses repeated keys.
	var standard jwt.Claims
	if err := json.Unmarshal(raw, &standard); err != nil {
		return claims{}, errors.New("a claim is repeated or of the wrong type")
	}
	payload := gjson.ParseBytes(raw)
	token := Token{
		Bank: b.Bank, Issuer: b.Issuer, payload: payload.Raw,
		Client: cmp.Or(payload.Get("client_id").Str, payload.Get("azp").Str),
	}
	token.ConsentID = token.Claim(b.ConsentClaim)
	binding := payload.Get("cnf")
	read := claims{
		token:     token,
		notBefore: standard.NotBefore.Time(), expiresAt: standard.Expiry.Time(),
		thumbprint:    strings.TrimRight(binding.Get(`x5t\#S256`).Str, "="),
		keyThumbprint: strings.TrimRight(binding.Get("jkt").Str, "="),
	}
	if issuedAt := standard.IssuedAt.Time(); issuedAt.After(read.notBefore) {
		read.notBefore = issuedAt
	}
	for _, scope := range strings.Fields(strings.Join(append(texts(payload.Get("scope")), texts(payload.Get("scp"))...), " ")) {
		id, namesConsent := strings.CutPrefix(scope, ConsentScope)
		if namesConsent = namesConsent && b.ConsentInScope && id != ""; namesConsent {
			if read.token.ConsentID = cmp.Or(read.token.ConsentID, id); read.token.ConsentID != id {
				return claims{}, errors.New("it names more than one consent")
			}
		}
		read.hasScope = read.hasScope || namesConsent || scope == "accounts"
	}

	switch {
	case standard.Issuer != b.Issuer && (signed || standard.Issuer != ""):
		return claims{}, fmt.Errorf("its issuer is not %s", b.Issuer)
	case !standard.Audience.Contains(b.Audience) && (signed || len(standard.Audience) > 0):
		return claims{}, fmt.Errorf("its audience is not %s", b.Audience)
	case signed && read.expiresAt.IsZero():
		return claims{}, errors.New("it has no expiry")
	case token.Client == "":
		return claims{}, errors.New("it names no client in client_id or azp")
	case isOfKind(payload, "refresh", "offline", "id"):
		return claims{}, errors.New("it is a refresh or ID token")
	case len(standard.Audience) == 0 && !isOfKind(payload, "bearer", "dpop", "access") && !b.introspector.admitsUntyped():
		return claims{}, errUntyped
	}
	return read, b.checkBinding(&read, binding.Type != gjson.Null || isOfKind(payload, "dpop"))
}

// checkBinding refuses a token that is bound in a way that would go unchecked.
func (b *bank) checkBinding(read *claims, bound bool) error {
	switch {
	case !bound || read.thumbprint != "" || read.keyThumbprint != "" && b.DPoP:
		return nil
	case read.keyThumbprint != "":
		return errors.New("it is bound to a DPoP key, and dpop is not set for its bank's tokens")
	default:
		return errors.New("it is bound to neither a certificate nor a DPoP key that it names")
	}
}

// isOfKind looks where authorisation servers tell their kinds of token apart.
func isOfKind(payload gjson.Result, kinds ...string) bool {
	return slices.ContainsFunc([]string{"token_type", "token_use", "typ"}, func(name string) bool {
		return slices.Contains(kinds, strings.TrimSuffix(strings.ToLower(payload.Get(name).Str), "_token"))
	})
}

func (c *claims) checkTimes(now time.Time) error {
	if !c.expiresAt.IsZero() && !now.Before(c.expiresAt) {
		return fmt.Errorf("%w: it ended at %s", ErrExpired, c.expiresAt.UTC().Format(time.RFC3339))
	}
	if now.Add(clockSkew).Before(c.notBefore) {
		return fmt.Errorf("%w: it starts at %s", ErrInvalid, c.notBefore.UTC().Format(time.RFC3339))
	}
	return nil
}

// texts reads a claim that is one text or a list of them.
func texts(claim gjson.Result) []string {
	var all []string
	for _, value := range claim.Array() {
		all = append(all, value.Str)
	}
	return all
}
