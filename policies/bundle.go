package policies

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/open-policy-agent/opa/v1/bundle"

	"github.com/consentgate/consentgate/internal/plain/durable"
	"github.com/consentgate/consentgate/internal/plain/outbound"
)

const (
	defaultPollInterval = 30 * time.Second
	fetchTimeout        = 10 * time.Second
)

// BundleConfig names a signed OPA bundle, as `opa build` makes them. Its files are laid over the shipped set.
type BundleConfig struct {
	// Source is a file, or a URL: https, or http on loopback.
	Source string
	// PublicKeyFile holds the signer's public key or certificate, as PEM.
	PublicKeyFile string
	// KeyID only names the key in messages, since there is one key. Algorithm is RS256 by default.
	KeyID, Algorithm string
	// Scope must equal the signature's.
	Scope string
	// PollInterval is 30 seconds by default for a URL. A file is watched like a folder.
	PollInterval time.Duration
	BearerToken  string
	CAFile       string
}

type bundleSource struct {
	cfg    BundleConfig
	verify *bundle.VerificationConfig
	// client is nil for a file.
	client *http.Client
	// keptAt is the file that holds the last good bundle, or empty.
	keptAt string

	// What was last read, and what came of it.
	raw      []byte
	etag     string
	unpacked reading
}

func newBundleSource(cfg BundleConfig, stateDir string) (*bundleSource, error) {
	if cfg.Source == "" || cfg.PublicKeyFile == "" {
		return nil, errors.New("it needs a file or URL, and the public key that verifies it")
	}
	if cfg.PollInterval < 0 {
		return nil, errors.New("the poll interval must not be negative")
	}
	algorithm, id := cmp.Or(cfg.Algorithm, string(jose.RS256)), cmp.Or(cfg.KeyID, "default")
	key, err := readPublicKey(cfg.PublicKeyFile, jose.SignatureAlgorithm(algorithm))
	if err != nil {
		return nil, err
	}
	keys := map[string]*bundle.KeyConfig{id: {Key: key, Algorithm: algorithm}}
	b := &bundleSource{cfg: cfg, verify: bundle.NewVerificationConfig(keys, id, cfg.Scope, nil)}
	if strings.Contains(cfg.Source, "://") {
		if err := outbound.CheckURL(cfg.Source); err != nil {
			return nil, err
		}
		if b.client, err = outbound.Client(outbound.TLS{CAFile: cfg.CAFile}, fetchTimeout); err != nil {
			return nil, err
		}
	}
	if stateDir != "" {
		// Named after the source, so that a new source never starts on the old one's rules.
		sum := sha256.Sum256([]byte(b.name()))
		b.keptAt = filepath.Join(stateDir, fmt.Sprintf("bundle-%x.tar.gz", sum[:8]))
	}
	return b, nil
}

// name leaves out the parts of a URL that can hold a secret.
func (b *bundleSource) name() string {
	if u, err := url.Parse(b.cfg.Source); err == nil && b.remote() {
		return u.Scheme + "://" + u.Host + u.EscapedPath()
	}
	return b.cfg.Source
}

func (b *bundleSource) remote() bool { return b.client != nil }

func (b *bundleSource) interval() time.Duration {
	if b.remote() {
		return cmp.Or(b.cfg.PollInterval, defaultPollInterval)
	}
	return folderInterval
}

func (b *bundleSource) read(ctx context.Context) (map[string]string, error) {
	var raw []byte
	var err error
	if b.remote() {
		raw, err = b.fetch(ctx)
	} else {
		raw, err = readBundleFile(b.cfg.Source)
	}
	if err != nil {
		return nil, err
	}
	if b.raw == nil || !bytes.Equal(raw, b.raw) {
		b.raw = raw
		b.unpacked.overlay, b.unpacked.err = b.unpack(raw)
	}
	return b.unpacked.overlay, b.unpacked.err
}

func (b *bundleSource) fetch(ctx context.Context) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, b.cfg.Source, http.NoBody)
	if err != nil {
		return nil, errors.New("the bundle's URL is not valid")
	}
	// Polls are far apart, and a stopped engine should leave no connection behind.
	request.Close = true
	// A bundle is a gzip file already, and must arrive as one.
	request.Header.Set("Accept-Encoding", "identity")
	if b.cfg.BearerToken != "" {
		request.Header.Set("Authorization", "Bearer "+b.cfg.BearerToken)
	}
	if b.etag != "" {
		request.Header.Set("If-None-Match", b.etag)
	}
	response, err := b.client.Do(request)
	if err != nil {
		return nil, fmt.Errorf("fetching the bundle: %w", outbound.WithoutURL(err))
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusNotModified && b.etag != "" {
		return b.raw, nil
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("fetching the bundle: the server answered %d", response.StatusCode)
	}
	raw, err := readBounded(response.Body)
	if err == nil {
		b.etag = response.Header.Get("ETag")
	}
	return raw, err
}

// unpack verifies raw and returns its files as a folder would hold them.
func (b *bundleSource) unpack(raw []byte) (map[string]string, error) {
	// OPA limits each file, but not their sum.
	inflated, err := gzip.NewReader(bytes.NewReader(raw))
	if err != nil {
		return nil, errors.New("not a bundle: it should be the .tar.gz file that `opa build` writes")
	}
	if _, err := readBounded(inflated); err != nil {
		return nil, err
	}
	read, err := bundle.NewCustomReader(bundle.NewTarballLoaderWithBaseURL(bytes.NewReader(raw), "").WithSizeLimitBytes(maxPolicyBytes)).
		WithSizeLimitBytes(maxPolicyBytes).WithBundleVerificationConfig(b.verify).Read()
	if err != nil {
		return nil, fmt.Errorf("verifying the bundle and its signature: %w", err)
	}
	if len(read.WasmModules)+len(read.PlanModules) > 0 {
		return nil, errors.New("the bundle holds compiled policies: build it for the default target, rego")
	}
	overlay := map[string]string{}
	for _, module := range read.Modules {
		overlay[overlayName(module.Path)] = string(module.Raw)
	}
	if len(read.Data) > 0 {
		data, err := json.MarshalIndent(read.Data, "", "  ")
		if err != nil {
			return nil, err
		}
		overlay[dataFile] = string(data)
	}
	return overlay, nil
}

// overlayName undoes the prefix that `opa build -b DIR` puts before each path, where that decides whether a shipped file is replaced.
func overlayName(inBundle string) string {
	name := path.Clean("/" + inBundle)
	for shipped := range shippedTexts() {
		if strings.HasSuffix(name, "/"+shipped) {
			return shipped
		}
	}
	return name[1:]
}

func (b *bundleSource) keep() error {
	if b.keptAt == "" {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(b.keptAt), 0o700); err != nil {
		return err
	}
	return durable.WriteFile(b.keptAt, b.raw, 0o600)
}

// kept verifies the copy again, so that writing to the state folder gives no way round the signature.
func (b *bundleSource) kept() (map[string]string, bool) {
	raw, err := readBundleFile(b.keptAt)
	if err != nil {
		return nil, false
	}
	overlay, err := b.unpack(raw)
	return overlay, err == nil
}

func readBundleFile(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readBounded(file)
}

func readBounded(r io.Reader) ([]byte, error) {
	raw, err := io.ReadAll(io.LimitReader(r, maxPolicyBytes+1))
	if err != nil {
		return nil, fmt.Errorf("reading the bundle: %w", err)
	}
	if len(raw) > maxPolicyBytes {
		return nil, fmt.Errorf("the bundle comes to more than %d MiB", maxPolicyBytes>>20)
	}
	return raw, nil
}
