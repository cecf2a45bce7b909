// Package policies holds the Rego that ships with Consentgate, and the engine
// that compiles, checks and evaluates it. Policies are pure: a decision depends
// only on its Input and on the Set, so any past decision can be made again.
package policies

import (
	"context"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/storage"
	"github.com/open-policy-agent/opa/v1/storage/inmem"
)

//go:embed consentgate settings schema
var embedded embed.FS

// Shipped returns the built-in files: the Rego and its tests under consentgate/,
// settings/data.yaml and schema/input.json.
func Shipped() fs.FS { return embedded }

// Set is a compiled policy: the shipped files with a folder or bundle laid over
// them. It is immutable and safe for concurrent use.
type Set struct {
	// files holds the Rego, data.json and the manifest, by slash-separated path.
	files map[string]string
	// own lists the Rego files that the folder or bundle supplied.
	own     []string
	archive []byte
	digest  string
	// overrides are the places where those files reach into shipped ones.
	overrides []error

	compiler *ast.Compiler
	data     ast.Object
	store    storage.Store
	// reading stays open for the life of the set, since nothing ever writes.
	reading storage.Transaction
	// shortForms is nil for a set that has its own way of deciding.
	shortForms *lru.Cache[readKind, *shortForm]
}

// Load compiles the shipped policy with dir laid over it, or alone if dir is
// empty. Each line of an error names a file and a line in it. Load runs no tests: see Set.Check.
func Load(dir string) (*Set, error) {
	if dir == "" {
		return shippedSet()
	}
	files, err := readFolder(dir)
	if err != nil {
		return nil, err
	}
	return build(files)
}

// Digest is the SHA-256 of the set's archive, in hex.
func (s *Set) Digest() string { return s.digest }

// Files returns the text of each file by its path. All settings and other data are in data.json.
func (s *Set) Files() map[string]string { return maps.Clone(s.files) }

var shippedSet = sync.OnceValues(func() (*Set, error) {
	s, modules, _, err := assemble(nil)
	if err != nil {
		return nil, err
	}
	return s, s.compile(modules, false)
})

// build lays files, as they were read, over the shipped ones.
func build(overlay map[string]string) (*Set, error) {
	s, modules, origins, err := assemble(overlay)
	if err != nil {
		return nil, err
	}
	if err = s.lint(modules, origins); err == nil {
		err = s.compile(modules, true)
	}
	if err != nil {
		// An override is often the cause, and its words are plainer than OPA's.
		return nil, errors.Join(append(s.overrides, err)...)
	}
	return s, nil
}

func assemble(overlay map[string]string) (*Set, map[string]*ast.Module, map[string]ast.Location, error) {
	texts, err := decodeTexts(overlay)
	if err != nil {
		return nil, nil, nil, err
	}
	data, err := mergeData(texts)
	if err != nil {
		return nil, nil, nil, err
	}
	files := map[string]string{dataFile: data.json, manifestFile: manifest}
	for name, text := range shippedTexts() {
		// The shipped tests describe the shipped rules, which an overlay is there to change.
		if isRego(name) && !isTest(name) {
			files[name] = text
		}
	}
	var own []string
	for _, name := range slices.Sorted(maps.Keys(texts)) {
		if isRego(name) {
			files[name] = texts[name]
			own = append(own, name)
		}
	}
	archive, err := writeArchive(files)
	if err != nil {
		return nil, nil, nil, err
	}
	s, modules, err := parse(files, archive)
	if err != nil {
		return nil, nil, nil, err
	}
	s.own = own
	return s, modules, data.origins, nil
}

func parse(files map[string]string, archive []byte) (*Set, map[string]*ast.Module, error) {
	sum := sha256.Sum256(archive)
	s := &Set{files: files, archive: archive, digest: hex.EncodeToString(sum[:])}
	value, err := ast.ValueFromReader(strings.NewReader(files[dataFile]))
	if s.data, _ = value.(ast.Object); err != nil || s.data == nil {
		return nil, nil, fmt.Errorf("%s is not a JSON object", dataFile)
	}
	s.store = inmem.NewFromASTObject(s.data)
	if s.reading, err = s.store.NewTransaction(context.Background()); err != nil {
		return nil, nil, err
	}
	modules, err := s.parseModules()
	return s, modules, err
}

func (s *Set) parseModules() (map[string]*ast.Module, error) {
	modules := map[string]*ast.Module{}
	var problems []error
	for _, name := range slices.Sorted(maps.Keys(s.files)) {
		if !isRego(name) {
			continue
		}
		module, err := ast.ParseModuleWithOpts(name, s.files[name], ast.ParserOptions{ProcessAnnotation: true, Capabilities: capabilities()})
		if err != nil {
			problems = append(problems, located(name, err))
		}
		modules[name] = module
	}
	return modules, errors.Join(problems...)
}

// compile is strict for an overlay. An archived set must open under any later release, so it is not held to that.
func (s *Set) compile(modules map[string]*ast.Module, strict bool) (err error) {
	s.compiler = ast.NewCompiler().WithCapabilities(capabilities())
	if strict {
		schemas := ast.NewSchemaSet()
		schemas.Put(ast.SchemaRootRef, inputSchema().raw)
		s.compiler = s.compiler.WithStrict(true).WithSchemas(schemas).
			WithPathConflictsCheck(storage.NonEmpty(context.Background(), s.store, s.reading))
	}
	if s.compiler.Compile(modules); s.compiler.Failed() {
		return located("", s.compiler.Errors)
	}
	if s.onlyShipped(decisionFile, decisionRef) {
		s.shortForms, err = lru.New[readKind, *shortForm](mostReadKinds)
	}
	return err
}

// setting returns a setting that is a list of names, or the names in one that is a table.
func (s *Set) setting(path ...string) []string {
	ref := ast.Ref{ast.StringTerm(settingsKey)}
	for _, name := range path {
		ref = append(ref, ast.StringTerm(name))
	}
	value, _ := s.data.Find(ref)
	return namesIn(value)
}

// shippedSetting is a setting as it ships, whatever an overlay makes of it.
func shippedSetting(path ...string) []string {
	shipped, err := shippedSet()
	if err != nil {
		return nil
	}
	return shipped.setting(path...)
}

func namesIn(value ast.Value) (names []string) {
	add := func(term *ast.Term) {
		if name, ok := term.Value.(ast.String); ok {
			names = append(names, string(name))
		}
	}
	switch value := value.(type) {
	case ast.Object:
		value.Foreach(func(key, _ *ast.Term) { add(key) })
	case interface{ Foreach(func(*ast.Term)) }:
		value.Foreach(add)
	case ast.String:
		names = []string{string(value)}
	}
	return names
}

// capabilities leave out the network, the clock and chance.
var capabilities = sync.OnceValue(func() *ast.Capabilities {
	allowed := ast.CapabilitiesForThisVersion()
	allowed.Builtins = slices.DeleteFunc(slices.Clone(allowed.Builtins), func(b *ast.Builtin) bool { return b.Nondeterministic })
	allowed.AllowNet = []string{}
	return allowed
})

var shippedTexts = sync.OnceValue(func() map[string]string {
	texts := map[string]string{}
	// Reading from the binary's own memory cannot fail.
	_ = fs.WalkDir(embedded, ".", func(name string, entry fs.DirEntry, _ error) error {
		if !entry.IsDir() {
			text, _ := embedded.ReadFile(name)
			// A checkout made on Windows must build a binary with the same digest.
			texts[name] = strings.ReplaceAll(string(text), "\r\n", "\n")
		}
		return nil
	})
	return texts
})

// problem is an error at a place that an editor can jump to.
func problem(file string, line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", file, max(line, 1), fmt.Sprintf(format, args...))
}

// located restates OPA's errors, one a line.
func located(file string, err error) error {
	var list ast.Errors
	if one, ok := errors.AsType[*ast.Error](err); ok {
		list = ast.Errors{one}
	} else if !errors.As(err, &list) {
		return problem(file, 1, "%v", err)
	}
	problems := make([]error, len(list))
	for i, e := range list {
		if e.Location == nil {
			problems[i] = errors.New(e.Message)
			continue
		}
		problems[i] = problem(e.Location.File, e.Location.Row, "%s", plainer(e))
	}
	return errors.Join(problems...)
}
