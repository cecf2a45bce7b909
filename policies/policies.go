// Package policies holds the Rego that ships with Consentgate, and the engine
// that loads, checks and evaluates it. Policies are pure: a decision depends
// only on its Input and on the Set, so any past decision can be made again.
//
// The rules are in consentgate/, their settings in settings/, and the facts
// that they may use in schema/.
package policies

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/consentgate/consentgate/policies/internal/check"
	"github.com/consentgate/consentgate/policies/internal/evaluate"
	"github.com/consentgate/consentgate/policies/internal/load"
)

//go:embed consentgate settings schema
var embedded embed.FS

var (
	shipped    = sync.OnceValue(func() *load.Shipped { return load.ReadShipped(embedded) })
	shippedSet = sync.OnceValues(func() (*Set, error) { return compile(shipped().Policy) })
)

// Shipped returns the built-in files: the Rego and its tests under consentgate/,
// settings/data.yaml and schema/input.json.
func Shipped() fs.FS { return embedded }

// Set is a compiled policy: the shipped files with a folder or bundle laid over
// them. It is immutable and safe for concurrent use.
type Set struct {
	built      check.Set
	provenance Provenance
}

// Provenance is what a source says of its rules. It is no part of the digest, and any field may be empty.
type Provenance struct {
	// Author and Reason are from a folder's change.yaml. Nothing vouches for them.
	Author, Reason string
	// Revision is from a bundle's manifest.
	Revision string
	// SigningKey is the key that verified a bundle: its KeyID, if it has one, and the SHA-256 of its DER form.
	SigningKey string
}

// String names the fields that are set, on one line.
func (p Provenance) String() string {
	var parts []string
	for _, part := range [][2]string{{"author", p.Author}, {"reason", p.Reason}, {"revision", p.Revision}, {"signing key", p.SigningKey}} {
		if part[1] != "" {
			parts = append(parts, fmt.Sprintf("%s %.*q", part[0], load.LongestStatement, part[1]))
		}
	}
	return strings.Join(parts, ", ")
}

// Load compiles the shipped policy with dir laid over it, or alone if dir is
// empty. Each line of an error names a file and a line in it. Load runs no tests: see Set.Check.
func Load(dir string) (*Set, error) { return loadFrom(load.Folder(dir)) }

// LoadBundle is Load for a bundle. Without a PublicKeyFile the Source must be a file, and its signature is not checked.
func LoadBundle(cfg BundleConfig) (*Set, error) {
	if cfg.Source != "" && cfg.PublicKeyFile == "" {
		return loadFrom(load.UnverifiedBundle(cfg.Source, shipped()))
	}
	source, err := load.Bundle(load.BundleConfig(cfg), "", shipped())
	if err != nil {
		return nil, err
	}
	return loadFrom(source)
}

func loadFrom(source *load.Source) (*Set, error) {
	contents, err := source.Read(context.Background())
	if err != nil {
		return nil, err
	}
	return build(contents)
}

// OpenArchive compiles the set in an Activation's Archive. It takes nothing from the shipped files.
func OpenArchive(archive []byte) (*Set, error) {
	p, err := shipped().OpenArchive(archive)
	if err != nil {
		return nil, err
	}
	return compile(p)
}

func build(contents load.Contents) (*Set, error) {
	if len(contents.Files) == 0 && contents.Provenance == (load.Provenance{}) {
		return shippedSet()
	}
	built, err := check.Build(shipped(), contents.Files)
	if err != nil {
		return nil, err
	}
	return &Set{built, Provenance(contents.Provenance)}, nil
}

func compile(p *load.Policy) (*Set, error) {
	compiled, err := evaluate.Compile(p, nil)
	return &Set{built: check.Set{Set: compiled}}, err
}

// Digest is the SHA-256 of the set's archive, in hex.
func (s *Set) Digest() string { return s.built.Digest }

// Provenance is empty for a set from an archive.
func (s *Set) Provenance() Provenance { return s.provenance }

// Mistakes looks for rules that run but cannot mean what they say, such as one that compares a number with text.
// Each names its file, its line and the fix. They do not keep a set from going into force.
func (s *Set) Mistakes() []error { return check.Mistakes(s.built.Policy) }

// Files returns the text of each file by its path. All settings and other data are in data.json.
func (s *Set) Files() map[string]string { return maps.Clone(s.built.Files) }

// Decide evaluates the set. It never panics, and refuses when anything goes wrong or timeout has passed.
func (s *Set) Decide(ctx context.Context, in *Input, timeout time.Duration) Verdict {
	return verdictOf(s.built.Decide(ctx, in.lower(new(evaluate.Input)), timeout))
}

// Explain decides as Decide does, and also returns the rules behind the verdict:
// those that refused, or else those that allowed and gave orders.
func (s *Set) Explain(ctx context.Context, in *Input) (Verdict, []Finding) {
	v, found := s.built.Explain(ctx, in.lower(new(evaluate.Input)))
	var findings []Finding
	for _, one := range found {
		at := one.Rule.Location
		f := Finding{Rule: one.Rule.Head.Ref()[0].String(), File: at.File, Line: at.Row, Source: string(at.Text), Gave: verdictOf(one.Gave)}
		for _, annotation := range one.Rule.Annotations {
			if annotation.Scope == "rule" {
				f.Title, f.Description = annotation.Title, annotation.Description
			}
		}
		findings = append(findings, f)
	}
	return verdictOf(v), findings
}

// Check reports files that override a shipped rule, and runs the overlay's own Rego tests and the built-in guard cases.
func (s *Set) Check(ctx context.Context) Report {
	tests, failedTests, coverage := s.built.RunTests(ctx)
	guards, failedGuards, runaways := s.built.RunGuards(ctx)
	report := Report{Tests: tests, Guards: guards, Failures: slices.Concat(s.built.Overrides, failedTests, failedGuards), Runaways: runaways}
	for _, name := range s.built.Own {
		if file := coverage[name]; file != nil && !load.IsTest(name) {
			report.Coverage = append(report.Coverage, Coverage{name, file.Coverage, check.MissedLines(file)})
		}
	}
	return report
}

// Report is the outcome of Set.Check.
type Report struct {
	// Tests and Guards count those that ran.
	Tests, Guards int
	// Failures keep the set from going into force.
	Failures []error
	// Runaways names the guard cases that were stopped for running too long. The
	// gateway refuses such calls, so they do not keep the set out.
	Runaways []string
	// Coverage has an entry for each of the overlay's own files of rules.
	Coverage []Coverage
}

// Blocking returns the failures that keep the set out under Config.AllowOverrides, or without it.
func (r Report) Blocking(allowOverrides bool) []error {
	return slices.DeleteFunc(slices.Clone(r.Failures), func(err error) bool { return allowOverrides && errors.Is(err, check.ErrOverride) })
}

// Coverage says how much of a file its tests reach.
type Coverage struct {
	File    string
	Percent float64
	// Missed are the lines that no test reached.
	Missed []int
}
