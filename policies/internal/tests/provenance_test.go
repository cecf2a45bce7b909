package tests

import (
	"crypto/sha256"
	"encoding/pem"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/open-policy-agent/opa/v1/bundle"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/policies"
)

func TestAnActivationCarriesWhatItsFolderStates(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := write(t, t.TempDir(), files{"change.yaml": "\ufeffauthor: Dana Reid\r\nreason: Ticket #12\r\n"})
		_, w := started(t, policies.Config{Dir: dir})
		for _, edit := range []files{{"my.rego": pauseBalances}, {"change.yaml": "author: Omar\nreason: >\n  The move:\n  day one\n"}} {
			write(t, dir, edit)
			settle()
		}
		var got []string
		for _, a := range w.seen().activations {
			got = append(got, fmt.Sprint(a.Provenance, " ", a.Restated, " ", a.Digest == shipped.Digest))
		}
		assert.Equal(t, []string{
			`author "Dana Reid", reason "Ticket #12" false true`,
			`author "Dana Reid", reason "Ticket #12" true false`,
			`author "Omar", reason "The move: day one" false false`,
		}, got)
	})
}

func TestAStatementThatCannotBeReadIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"author: Dana":                                      "change.yaml:1: give both",
		"Dana did it":                                       "change.yaml:1: give both",
		"author: Dana\nreasons: x":                          `change.yaml:2: the file takes author and reason, not "reasons" (did you mean "reason"?)`,
		"author: Dana\nreason: Order: 12":                   "text with a colon needs double quotes",
		"author: [Dana, Omar]\nreason: x":                   "the author must be text",
		"author: Dana\nreason: " + strings.Repeat("é", 501): "at most 500 characters",
	} {
		_, err := policies.Load(write(t, t.TempDir(), files{"change.yaml": text}))
		assert.ErrorContains(t, err, want)
	}
}

func TestAnActivationCarriesItsBundlesRevisionAndKey(t *testing.T) {
	ours, file := newSigner(t), filepath.Join(t.TempDir(), "bundle.tar.gz")
	require.NoError(t, os.WriteFile(file, ours.bundle(t, pauseBalances, func(b *bundle.Bundle) {
		b.Manifest.Revision = "4f2a9c1"
		b.Manifest.Init()
		b.Signatures = bundle.SignaturesConfig{}
		require.NoError(t, b.GenerateSignature(bundle.NewSigningConfig(ours.private, "ES256", ""), "", false))
	}), 0o644))
	text, err := os.ReadFile(ours.publicFile)
	require.NoError(t, err)
	key, _ := pem.Decode(text)

	_, w := started(t, policies.Config{Bundle: ours.config(file)})
	activation := w.seen().activations[0]
	assert.Equal(t, policies.Provenance{Revision: "4f2a9c1", SigningKey: fmt.Sprintf("sha256:%x", sha256.Sum256(key.Bytes))}, activation.Provenance)

	unverified, err := policies.LoadBundle(policies.BundleConfig{Source: file})
	require.NoError(t, err)
	assert.Equal(t, activation.Digest, unverified.Digest())
	assert.Empty(t, unverified.Provenance().SigningKey)
	_, err = policies.LoadBundle(*newSigner(t).config(file))
	assert.ErrorContains(t, err, "failed to verify")
}
