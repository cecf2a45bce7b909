package e2e

import (
	"context"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func TestSecretsRotateWithoutAGap(t *testing.T) {
	t.Parallel()
	const newKey, newCode, newSigning = "the-banks-new-api-key", "the-clients-new-code", "the-new-signature-key"
	oldKey, oldCode, oldSigning := tk.BankKey(tk.Bank), tk.Code(tk.Acme), tk.SignatureKey(tk.Acme)
	g := tk.Start(t, tk.Options{})
	acme := g.Login(tk.Acme, tk.Alice)
	id := acme.Consent(balanceTerms(), sandbox.CurrentAccount)
	read := func(code, signing string) int {
		acme.Code, acme.SignatureKey = code, signing
		return acme.Get(currentBalances, id).Status
	}
	asBank := func(key string) int { return g.Bearer(key, http.MethodGet, g.BankURL+"/consents/"+id, "").Status }
	reload := func(replacements ...string) {
		g.Edit = strings.NewReplacer(replacements...).Replace
		g.Reload()
		g.HTTP.CloseIdleConnections()
	}

	reload(oldKey, newKey+" "+oldKey, oldCode, newCode+" "+oldCode, oldSigning, newSigning+" "+oldSigning)
	for _, code := range []string{oldCode, newCode} {
		for _, signing := range []string{oldSigning, newSigning} {
			require.Equal(t, http.StatusOK, read(code, signing))
			require.NoError(t, acme.Login(context.Background()))
		}
	}
	require.Equal(t, []int{200, 200, 401}, []int{asBank(oldKey), asBank(newKey), asBank(newKey + " " + oldKey)})
	require.Equal(t, http.StatusUnauthorized, read(tk.Code(tk.Rival), newSigning))

	reload(oldKey, newKey, oldCode, newCode, oldSigning, newSigning)
	require.Equal(t, []int{401, 200}, []int{asBank(oldKey), asBank(newKey)})
	require.Equal(t, []int{401, 401}, []int{read(oldCode, newSigning), read(newCode, oldSigning)})
	require.Equal(t, http.StatusOK, read(newCode, newSigning))
}
