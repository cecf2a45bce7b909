package interop

import (
	"bufio"
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/bank/journey"
	"github.com/consentgate/consentgate/internal/lab/testkit"
	"github.com/consentgate/consentgate/internal/plain/oauthclient"
)

type object = map[string]any

const (
	bySecret      = "client_secret s3cret\n"
	byCertificate = "auth_method tls_client_auth\nclient_certificate own.pem own.key\nca_file own.pem\n"
	unsigned      = "request_object off\n"
	hybrid        = "response_type \"code id_token\"\n"
	strongLogin   = "prompt consent\nacr_values urn:openbanking:psd2:sca\n"
	// jwtAudience is the resource for which the providers issue JWTs. Their other tokens are opaque.
	jwtAudience = "https://api.bank.example"
)

// bank is a bank of the gateway's, and the gateway's registration at one of the profiles in bank.js.
type bank struct {
	profile, oidc string
	// introspection holds the credentials for that, if the bank's tokens are admitted.
	introspection string
}

var banks = map[string]bank{
	"PLAIN":      {"plain", bySecret + unsigned + strongLogin, bySecret},
	"STOCK":      {"stock", bySecret + unsigned, ""},
	"HYBRID":     {"fapi1", hybrid + strongLogin, ""},
	"POSTED":     {"fapi1-pushed", hybrid + "response_mode form_post\n", ""},
	"JARM":       {"fapi1-pushed", byCertificate + "response_mode jwt\n", ""},
	"JARMHYBRID": {"fapi1", hybrid + "response_mode jwt\n", ""},
	"FAPI2":      {"fapi2", unsigned + "dpop\n", "auth_method private_key_jwt\n"},
	"FAPI2RSA":   {"fapi2-rsa", unsigned + "dpop\n", ""},
	"MUTUAL":     {"stock", byCertificate + unsigned, byCertificate},

	"SIGNING":    {"stock", bySecret, ""},
	"UNPUSHED":   {"plain", bySecret + "response_mode jwt\n", ""},
	"UNSIGNED":   {"fapi1-pushed", unsigned + "response_mode jwt\n", ""},
	"UNBOUND":    {"fapi2", unsigned, ""},
	"BADSECRET":  {"stock", "client_secret wrong\n" + unsigned, ""},
	"LATESECRET": {"plain", "client_secret wrong\n" + unsigned, ""},
	"SLASH":      {"stock/", bySecret + unsigned, ""},
	"BADKEY":     {"stock", unsigned, "signing_key_file stranger.key\n"},
	"BADCERT":    {"stock", byCertificate + unsigned, strings.ReplaceAll(byCertificate, "own.pem own.key", "stranger.pem stranger.key")},
}

// world is one gateway, and one Node process that holds the providers and their clients.
type world struct {
	*testing.T
	gateway *testkit.Gateway
	app     *testkit.Caller
	// url and mutualURL are Node's. returnURL is the app's.
	url, mutualURL, returnURL string
	// bankKey signs for all the providers. strangerKey is known to nobody.
	bankKey, strangerKey jose.JSONWebKey
}

func newWorld(t *testing.T) world {
	home := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.FormValue("result") == "authorised" {
			fmt.Fprint(w, `<!doctype html><p id="authorised">Thank you`)
		}
	}))
	t.Cleanup(home.Close)
	g := testkit.New(t, testkit.Options{Client: "return_url " + home.URL})
	w := world{T: t, gateway: g, url: "http://" + testkit.Address(t), mutualURL: "https://" + testkit.Address(t), returnURL: home.URL}
	var certificate, key string
	w.strangerKey, _, _ = w.newIdentity("stranger")
	w.bankKey, certificate, key = w.newIdentity("own")
	webhookKey := base64.StdEncoding.EncodeToString([]byte(rand.Text()))
	g.App = fmt.Sprintf("webhook %s/plain/events {\nsecret whsec_%s\nbanks PLAIN\nevents revoked expired\n}\n", w.url, webhookKey)
	apiKeys := object{}
	for code, b := range banks {
		g.App += w.block(code, b)
		apiKeys[code] = testkit.BankKey(code)
	}
	g.Start()
	w.app = g.Login(testkit.Acme, testkit.Alice)

	var registrations []object
	jwks := json.RawMessage(w.send(http.DefaultClient, g.URL+journey.Prefix+"jwks", nil).body)
	for code, b := range banks {
		registrations = append(registrations, w.registration(code, b, jwks))
	}
	w.startNode(object{
		"url": w.url, "mutualURL": w.mutualURL, "certificate": certificate, "key": key, "signingKey": w.bankKey,
		"gateways": registrations, "bankAPI": g.BankURL, "apiKeys": apiKeys, "webhookKey": webhookKey,
		"tokenBanks": object{"plain": "PLAIN", "stock": "MUTUAL", "fapi2": "FAPI2"},
	})
	return w
}

func (w world) block(code string, b bank) string {
	block := fmt.Sprintf("bank %s {\napi_key %s\noidc {\nissuer %s/%s\nclient_id %[1]s\naccounts_claim accounts_chosen\n%[5]s}\n",
		code, testkit.BankKey(code), w.url, b.profile, b.oidc)
	if b.introspection != "" {
		host := w.url
		if strings.Contains(b.introspection, "tls_client_auth") {
			host = w.mutualURL
		}
		block += fmt.Sprintf("tokens {\nissuer %s/%s\naudience urn:%s\ndpop\nintrospection %s/%[2]s/token/introspection {\nclient_id %[3]s\ncache 0\n%[5]s}\n}\n",
			w.url, b.profile, code, host, b.introspection)
	}
	return block + "}\n"
}

func (w world) registration(code string, b bank, published json.RawMessage) object {
	client := object{"profile": b.profile, "client_id": code, "redirect_uris": []string{w.callback(code)}}
	client["dpop_bound_access_tokens"] = strings.HasPrefix(b.profile, "fapi2")
	// The bank has been told of every key but the stranger's.
	var known []json.RawMessage
	for _, key := range gjson.GetBytes(published, "keys").Array() {
		if key.Get("kid").Str != w.strangerKey.KeyID {
			known = append(known, json.RawMessage(key.Raw))
		}
	}
	client["jwks"], client["token_endpoint_auth_method"] = object{"keys": known}, "private_key_jwt"
	if strings.Contains(b.oidc, "client_secret") {
		client["token_endpoint_auth_method"], client["client_secret"] = "client_secret_basic", "s3cret"
	}
	if strings.Contains(b.oidc, byCertificate) {
		client["token_endpoint_auth_method"], client["tls_client_auth_subject_dn"] = "tls_client_auth", "CN=own"
	}
	if strings.Contains(b.oidc, hybrid) {
		client["response_types"], client["grant_types"] = []string{"code id_token"}, []string{"authorization_code", "implicit"}
	}
	return client
}

func (w world) callback(code string) string {
	return w.gateway.URL + journey.Prefix + "callback/" + code
}

// newIdentity saves a key and a self-signed certificate for loopback beside the Caddyfile.
func (w world) newIdentity(name string) (jwk jose.JSONWebKey, certificate, key string) {
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	require.NoError(w, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	require.NoError(w, err)
	certificate = string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}))
	key = string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(private)}))
	w.gateway.WriteFile(name+".pem", certificate)
	w.gateway.WriteFile(name+".key", key)
	jwk = jose.JSONWebKey{Key: private}
	jwk.KeyID, err = oauthclient.Thumbprint(jwk)
	require.NoError(w, err)
	return jwk, certificate, key
}

func (w world) startNode(settings object) {
	text, err := json.Marshal(settings)
	require.NoError(w, err)
	var log bytes.Buffer
	node := exec.CommandContext(w.Context(), "node", "main.js", string(text))
	node.Stderr = &log
	// Node ends when this pipe closes, so it cannot outlive a run that is killed.
	_, err = node.StdinPipe()
	require.NoError(w, err)
	out, err := node.StdoutPipe()
	require.NoError(w, err)
	require.NoError(w, node.Start())
	w.Cleanup(func() {
		if _ = node.Wait(); w.Failed() {
			w.Logf("Node's log:\n%s", &log)
		}
	})
	for lines := bufio.NewScanner(out); lines.Scan(); {
		if lines.Text() == "ready" {
			go func() { _, _ = io.Copy(io.Discard, out) }()
			return
		}
	}
	require.FailNow(w, "Node did not start")
}
