// Package evaluate compiles a loaded policy and decides calls with it. It holds
// what goes in and what comes out, and the form in which the trail keeps both.
package evaluate

import (
	"context"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

	"github.com/consentgate/consentgate/policies/internal/load"
)

// Set is a compiled policy. It is immutable and safe for concurrent use.
type Set struct {
	*load.Policy
	Store storage.Store
	// Reading stays open for the life of the set, since nothing ever writes.
	Reading storage.Transaction

	compiler *ast.Compiler
	// perAccount is true if a read of all accounts must also be decided for each.
	perAccount bool
	// shortForms is nil for a set that has its own way of deciding.
	shortForms *lru.Cache[readKind, *shortForm]
}

// Compile is strict if it is given the input's schema. An archived set must open under any later release, so it is not held to that.
func Compile(p *load.Policy, inputSchema any) (s *Set, err error) {
	s = &Set{Policy: p, Store: inmem.NewFromASTObject(p.Data), compiler: ast.NewCompiler().WithCapabilities(load.Capabilities())}
	if s.Reading, err = s.Store.NewTransaction(context.Background()); err != nil {
		return nil, err
	}
	if inputSchema != nil {
		schemas := ast.NewSchemaSet()
		schemas.Put(ast.SchemaRootRef, inputSchema)
		s.compiler = s.compiler.WithStrict(true).WithSchemas(schemas).
			WithPathConflictsCheck(storage.NonEmpty(context.Background(), s.Store, s.Reading))
	}
	if s.compiler.Compile(p.Modules); s.compiler.Failed() {
		return nil, load.Located("", s.compiler.Errors)
	}
	s.perAccount = s.judgesAccounts()
	if s.onlyShipped(decisionFile, decisionRef) {
		s.shortForms, err = lru.New[readKind, *shortForm](mostReadKinds)
	}
	return s, err
}
