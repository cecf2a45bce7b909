package certificates

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"slices"
	"time"

	"github.com/consentgate/consentgate/internal/plain/textfile"
)

const largestFile = 64 << 20

// readBlocks returns the PEM blocks of a kind in a file, or the file itself if it is DER.
func readBlocks(path, kind string) (blocks [][]byte, err error) {
	raw, err := textfile.ReadBytes(path, largestFile)
	if err != nil {
		return nil, err
	}
	if len(raw) > 1 && raw[0] == 0x30 && raw[1] > 0x80 {
		return [][]byte{raw}, nil
	}
	text, err := textfile.Decode(raw)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	// Files that were joined may have a byte-order mark, or no line break, between them.
	text = bytes.ReplaceAll(text, []byte("-----BEGIN"), []byte("\n-----BEGIN"))
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == kind {
			blocks = append(blocks, block.Bytes)
		}
	}
	if begun := bytes.Count(text, []byte("-----BEGIN "+kind+"-----")); begun == 0 {
		return nil, fmt.Errorf("%s holds no %s, in PEM or DER", path, kind)
	} else if begun != len(blocks) {
		return nil, fmt.Errorf("%s holds a damaged %s", path, kind)
	}
	return blocks, nil
}

func readAuthorities(path string) (all []*x509.Certificate, err error) {
	blocks, err := readBlocks(path, "CERTIFICATE")
	for _, der := range blocks {
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		all = append(all, certificate)
	}
	return all, err
}

// revocations are the lists of the issuers that have one.
type revocations []revocationList

type revocationList struct {
	issuer     []byte
	nextUpdate time.Time
	serials    map[string]bool
}

// read takes a list only on the signature of a trusted authority.
func (r *revocations) read(path string, authorities []*x509.Certificate) error {
	blocks, err := readBlocks(path, "X509 CRL")
	for _, der := range blocks {
		list, err := x509.ParseRevocationList(der)
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		if !slices.ContainsFunc(authorities, func(authority *x509.Certificate) bool { return list.CheckSignatureFrom(authority) == nil }) {
			return fmt.Errorf("%s: the list of %s is signed by no certificate in qwac_roots: add its issuer there", path, list.Issuer)
		}
		serials := map[string]bool{}
		for _, entry := range list.RevokedCertificateEntries {
			serials[entry.SerialNumber.String()] = true
		}
		*r = append(*r, revocationList{list.RawIssuer, list.NextUpdate, serials})
	}
	return err
}

// judge also reports whether all the lists of the certificate's issuer are past their date, and so prove nothing.
func (r revocations) judge(certificate *x509.Certificate, now time.Time) (revoked, stale bool) {
	fresh := false
	for _, list := range r {
		if bytes.Equal(list.issuer, certificate.RawIssuer) {
			revoked, stale = revoked || list.serials[certificate.SerialNumber.String()], true
			fresh = fresh || list.nextUpdate.IsZero() || now.Before(list.nextUpdate)
		}
	}
	return revoked, stale && !fresh
}
