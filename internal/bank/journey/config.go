package journey

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/internal/plain/outbound"
)

// The ways in which we can prove ourselves to a bank.
const (
	PrivateKeyJWT     = "private_key_jwt"
	TLSClientAuth     = "tls_client_auth"
	ClientSecretBasic = "client_secret_basic"
	ClientSecretPost  = "client_secret_post"
)

// Config says where customers go, and where they return.
type Config struct {
	PublicURL string
	// Banks go by their codes.
	Banks map[string]Bank
	// ReturnURLs go by client. The customers of a client that has none see a result page.
	ReturnURLs map[string]string
	Logger     *slog.Logger
}

// Bank has a page of its own, which answers through the bank API, or an OpenID provider.
type Bank struct {
	AuthorizeURL string
	OIDC         *OIDC
}

// OIDC is our registration at a bank's OpenID provider.
type OIDC struct {
	Issuer       string
	ClientID     string
	ClientSecret string
	// AuthMethod defaults to ClientSecretBasic if there is a secret, and else to PrivateKeyJWT.
	AuthMethod string
	// SigningKeyFile defaults to a key that is generated once and kept in the store.
	SigningKeyFile string
	// AccountsClaim is the ID token's claim that lists the accounts. Without it they come from the bank API.
	AccountsClaim string
	// Scope defaults to "accounts". "openid" is always asked for.
	Scope []string
	TLS   outbound.TLS
}

// settled returns the registration with its defaults filled in, or its first mistake.
func (o OIDC) settled() (OIDC, error) {
	if o.AuthMethod == "" && o.ClientSecret != "" {
		o.AuthMethod = ClientSecretBasic
	}
	o.AuthMethod = cmp.Or(o.AuthMethod, PrivateKeyJWT)
	o.Scope = strings.Fields(cmp.Or(strings.Join(o.Scope, " "), "accounts"))
	if !slices.Contains(o.Scope, "openid") {
		o.Scope = slices.Insert(o.Scope, 0, "openid")
	}
	if err := outbound.CheckURL(o.Issuer); err != nil {
		return o, fmt.Errorf("issuer: %w", err)
	}
	methods := []string{PrivateKeyJWT, TLSClientAuth, ClientSecretBasic, ClientSecretPost}
	bySecret := o.AuthMethod == ClientSecretBasic || o.AuthMethod == ClientSecretPost
	switch {
	case strings.ContainsAny(o.Issuer, "?#") || strings.Contains(o.Issuer, "/.well-known/"):
		return o, errors.New(`issuer must be the "issuer" in the bank's discovery document, with no query and no /.well-known/ path`)
	case o.ClientID == "":
		return o, errors.New("client_id is missing")
	case !slices.Contains(methods, o.AuthMethod):
		return o, fmt.Errorf("auth_method %q is not one of %s", o.AuthMethod, strings.Join(methods, ", "))
	case bySecret && o.ClientSecret == "":
		return o, fmt.Errorf("auth_method %s needs a client_secret", o.AuthMethod)
	case !bySecret && o.ClientSecret != "":
		return o, fmt.Errorf("auth_method %s takes no client_secret", o.AuthMethod)
	case o.AuthMethod == TLSClientAuth && o.TLS.CertFile == "":
		return o, fmt.Errorf("auth_method %s needs a client_certificate", o.AuthMethod)
	}
	return o, nil
}

// checkDestination accepts a URL that a browser can be sent to: a web page, or an app by its own scheme.
func checkDestination(raw string) error {
	parsed, err := url.Parse(raw)
	switch {
	case err != nil:
		return err
	case parsed.Scheme == "" || parsed.Opaque != "" || strings.HasPrefix(parsed.Scheme, "http") && parsed.Host == "":
		return fmt.Errorf("%q is not a whole URL, such as https://example.com/page", raw)
	case slices.Contains([]string{"javascript", "data", "file"}, parsed.Scheme):
		return fmt.Errorf("customers cannot be sent to a %s: URL", parsed.Scheme)
	}
	return nil
}

// withQuery adds to a URL's query, and leaves what is there as it is spelt.
func withQuery(raw string, query url.Values) string {
	raw, fragment, hasFragment := strings.Cut(raw, "#")
	raw, existing, _ := strings.Cut(raw, "?")
	raw += "?" + strings.TrimPrefix(existing+"&", "&") + strings.ReplaceAll(query.Encode(), "+", "%20")
	if hasFragment {
		raw += "#" + fragment
	}
	return raw
}
