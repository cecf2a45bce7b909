// Package interop tests the built binary against software that we did not write: npm's
// oidc-provider as the bank, and openid-client as the bank's client.
package interop

import (
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/testkit"
)

func lacking() string {
	if _, err := exec.LookPath("node"); err != nil {
		return "node is not on PATH"
	}
	if _, err := os.Stat("node_modules/oidc-provider"); err != nil {
		return "run `npm install` in internal/lab/interop"
	}
	return ""
}

func TestMain(m *testing.M) {
	if lacking() != "" {
		os.Exit(m.Run())
	}
	os.Exit(testkit.Main(m))
}

func needNode(t *testing.T) {
	if reason := lacking(); reason != "" {
		require.NotEqual(t, "true", os.Getenv("CI"), reason)
		t.Skip(reason)
	}
}

func TestWithARealOpenIDProvider(t *testing.T) {
	needNode(t)
	shared := newWorld(t)
	for _, scenario := range []struct {
		name string
		run  func(world)
	}{
		{"each flow authorises once", eachFlowAuthorisesOnce},
		{"each flow can be declined", eachFlowCanBeDeclined},
		{"another journey's code is refused", anotherJourneysCodeIsRefused},
		{"a weaker login is refused", aWeakerLoginIsRefused},
		{"a forged hybrid answer is refused", aForgedHybridAnswerIsRefused},
		{"a forged signed answer is refused", aForgedSignedAnswerIsRefused},
		{"a browser brings back fragments and forms", aBrowserBringsBackFragmentsAndForms},
		{"lasting faults end at the client", lastingFaultsEndAtTheClient},
		{"only access tokens pass introspection", onlyAccessTokensPassIntrospection},
		{"wrong credentials introspect nothing", wrongCredentialsIntrospectNothing},
		{"a rival's consent is not authorised", aRivalsConsentIsNotAuthorised},
		{"a revocation ends the grant", aRevocationEndsTheGrant},
		{"a bound token needs its key", aBoundTokenNeedsItsKey},
		{"a proof works once across nodes", aProofWorksOnceAcrossNodes},
	} {
		t.Run(scenario.name, func(t *testing.T) {
			w := shared
			w.T = t
			scenario.run(w)
		})
	}
}
