package policies

import (
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"
)

const now = guardNowMS

// pauseBalances is the rule that the README teaches.
const pauseBalances = `package consentgate.access

deny contains {"code": "balances_paused", "message": "Balances are paused."} if {
	input.request.resource == "balances"
}
`

const runaway = `package consentgate.access

deny contains {"code": "never", "message": "Never."} if {
	input.request.resource == "balances"
	some a in numbers.range(1, 2000)
	some b in numbers.range(1, 2000)
	some c in numbers.range(1, 2000)
	(a + b) + c < 0
}
`

type files = map[string]string

func facts(changes ...func(*ConsentFacts)) ConsentFacts {
	f := ConsentFacts{
		ID: "aac-5d1c7a0e-3b52-4f0c-9a41-6e2f8c7d9b13", Version: 2, Bank: "SAMA", API: "singleview", Status: "Authorised",
		Permissions: shippedSetting("accepted_permissions"), Customer: "c_5f0c9a416e2f8c7d", Accounts: []string{"a_3b524f0c9a416e2f", "a_7a0e3b524f0c9a41"},
		CreatedMS: now - 10*dayMS, AuthoriseByMS: now - 9*dayMS, AuthorisedMS: now - 10*dayMS, ExpiresMS: now + 20*dayMS, FirstExpiresMS: now + 20*dayMS,
	}
	for _, change := range changes {
		change(&f)
	}
	return f
}

func holding(permissions ...string) func(*ConsentFacts) {
	return func(f *ConsentFacts) { f.Permissions = permissions }
}

func call(action Action, changes ...func(*ConsentFacts)) *Input {
	f := facts(changes...)
	return &Input{
		Action: action, NowMS: now, Consent: NewConsent(f),
		Caller:  Caller{Kind: "singleview", Client: "acme", User: "alice"},
		Request: Request{Route: "example", API: "v3.1", ConsentID: f.ID, Bank: "SAMA"},
	}
}

func read(resource string, changes ...func(*ConsentFacts)) *Input {
	in := call(Read, changes...)
	in.Request.Resource, in.Request.Account = resource, "a_7a0e3b524f0c9a41"
	return in
}

func codes(v Verdict) (all []string) {
	for _, reason := range v.Reasons {
		all = append(all, reason.Code)
	}
	return all
}

func write(t testing.TB, dir string, texts files) string {
	t.Helper()
	for name, text := range texts {
		full := filepath.Join(dir, filepath.FromSlash(name))
		require.NoError(t, os.MkdirAll(filepath.Dir(full), 0o755))
		require.NoError(t, os.WriteFile(full, []byte(text), 0o644))
	}
	return dir
}

func load(t testing.TB, texts files) *Set {
	t.Helper()
	s, err := Load(write(t, t.TempDir(), texts))
	require.NoError(t, err)
	return s
}

// witness is an Observer that remembers.
type witness struct {
	mu            sync.Mutex
	failure       error
	activations   []Activation
	rejections    []Rejection
	disagreements []Disagreement
}

func (w *witness) Activated(a Activation) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.failure == nil {
		w.activations = append(w.activations, a)
	}
	return w.failure
}

func (w *witness) Rejected(r Rejection) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.rejections = append(w.rejections, r)
}

func (w *witness) Disagreed(d Disagreement) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.disagreements = append(w.disagreements, d)
}

func (w *witness) seen() *witness {
	w.mu.Lock()
	defer w.mu.Unlock()
	return &witness{activations: slices.Clone(w.activations), rejections: slices.Clone(w.rejections), disagreements: slices.Clone(w.disagreements)}
}

func started(t testing.TB, cfg Config) (*Engine, *witness) {
	t.Helper()
	e, err := New(cfg)
	require.NoError(t, err)
	w := &witness{}
	require.NoError(t, e.Start(w))
	t.Cleanup(e.Stop)
	return e, w
}
