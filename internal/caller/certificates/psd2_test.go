package certificates

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"strings"
	"testing"
	"unicode"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

func FuzzPSD2Certificate(f *testing.F) {
	authority := sandbox.NewAuthority()
	for role := 1; role <= 4; role++ {
		leaf := authority.Issue(sandbox.Licence{Organization: "PSDDE-BAFIN-123456", Domain: "acme.example", Role: role}).Leaf
		require.Equal(f, role == 3, mayReadAccounts(leaf))
		require.Equal(f, "PSDDE-BAFIN-123456", organizationOf(leaf))
		f.Add(leaf.Raw)
	}
	f.Add(authority.Issue(sandbox.Licence{Organization: "PSDDE-BAFIN-1,PSDDE-BAFIN-2", Domain: "acme.example"}).Leaf.Raw)
	role, err := asn1.Marshal(oidAccountInformation)
	require.NoError(f, err)
	f.Fuzz(func(t *testing.T, der []byte) {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return
		}
		id := organizationOf(certificate)
		require.False(t, strings.Contains(id, ",") || strings.ContainsFunc(id, unicode.IsControl) || strings.TrimSpace(id) != id, "%q cannot travel in a header", id)
		require.False(t, mayReadAccounts(certificate) && !bytes.Contains(der, role), "a role that the certificate lacks")
	})
}
