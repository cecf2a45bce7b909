package policies

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

	"github.com/consentgate/consentgate/policies/catalogue"
	"github.com/consentgate/consentgate/policies/internal/lint"
	"github.com/consentgate/consentgate/policies/internal/load"
)

// Set is a compiled policy: the shipped files with a folder or bundle laid over
// them. It is immutable and safe for concurrent use.
type Set struct {
	policy     *load.Policy
	provenance Provenance
	fields     *catalogue.Settings
	mentions   lint.Mentions
	orders     []Order

	compiler *ast.Compiler
	store    storage.Store
	// transaction stays open for the life of the set, since nothing ever writes.
	transaction storage.Transaction
	// perAccount is true if a read of all accounts must also be decided for each.
	perAccount   bool
	asksLastRead bool
	// shortForms is nil for a set that has its own way of deciding.
	shortForms *lru.Cache[readKind, *shortForm]
}

// compile is strict if it is given the input's schema.
// An archived set must open under any later release, so it is not held to that.
func compile(p *load.Policy, inputSchema any) (s *Set, err error) {
	s = &Set{policy: p, store: inmem.NewFromASTObject(p.Data)}
	s.compiler = ast.NewCompiler().WithCapabilities(load.Capabilities())
	if s.transaction, err = s.store.NewTransaction(context.Background()); err != nil {
		return nil, err
	}
	if inputSchema != nil {
		schemas := ast.NewSchemaSet()
		schemas.Put(ast.SchemaRootRef, inputSchema)
		s.compiler = s.compiler.WithStrict(true).WithSchemas(schemas).
			WithPathConflictsCheck(storage.NonEmpty(context.Background(), s.store, s.transaction))
	}
	if s.compiler.Compile(p.Modules); s.compiler.Failed() {
		return nil, load.Located("", s.compiler.Errors)
	}
	var data struct {
		Settings catalogue.Settings `json:"settings"`
	}
	if err := json.Unmarshal([]byte(p.Files["data.json"]), &data); err != nil {
		return nil, fmt.Errorf("reading the settings: %w", err)
	}
	s.fields = &data.Settings
	s.perAccount = s.judgesAccounts()
	s.asksLastRead = s.reachesLastRead()
	if s.onlyShipped(decisionFile, decisionRef) {
		s.shortForms, err = lru.New[readKind, *shortForm](mostReadKinds)
	}
	return s, err
}

// Digest is the SHA-256 of the set's archive, in hex.
func (s *Set) Digest() string { return s.policy.Digest }

// Fields are the set's additions to the catalogue.
func (s *Set) Fields() *catalogue.Settings { return s.fields }

// Provenance is empty for a set from an archive.
func (s *Set) Provenance() Provenance { return s.provenance }

// Files returns the text of each file by its path. All settings and other data are in data.json.
func (s *Set) Files() map[string]string { return maps.Clone(s.policy.Files) }
