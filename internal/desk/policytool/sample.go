package policytool

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
	"github.com/consentgate/consentgate/policies/catalogue"
)

// deepestSample is as deep as the gateway reads an answer.
const deepestSample = 64

// Sample is an answer of the upstream's, on which a verdict can be tried.
type Sample struct {
	Route *routes.Route
	// Zone is where dates with no zone are read.
	Zone *time.Location
	// Pseudonym gives the name by which rules know an account of the sample.
	Pseudonym func(id string) string

	body []byte
}

// RouteChoice narrows the routes that a sample may be an answer of. Name and Resource may be empty.
type RouteChoice struct {
	Files          []string
	Name, Resource string
}

// NewSample finds the first route of the files that has records in body, or else the shipped one that fits it best.
func NewSample(body []byte, choice RouteChoice) (*Sample, error) {
	body, err := strictjson.Check(body, deepestSample)
	if err != nil {
		return nil, fmt.Errorf("the sample is not JSON that the gateway would read: %w", err)
	}
	candidates, err := choice.candidates(body)
	if err != nil {
		return nil, err
	}
	tried := map[string]bool{}
	var best *Sample
	fewest := math.MaxInt
	for _, s := range candidates {
		if tried[s.recordsPath()] = true; len(s.records()) == 0 {
			continue
		}
		// Shipped routes may share a path and differ in shape. One's own is what is being checked, so it is not passed over.
		if s.Route.File != "" {
			return s, nil
		}
		if misfits := s.misfits(); misfits < fewest || best == nil {
			best, fewest = s, misfits
		}
	}
	if best != nil {
		return best, nil
	}
	return nil, fmt.Errorf("the sample has no records where a route looks for them: %s", strings.Join(slices.Sorted(maps.Keys(tried)), ", "))
}

// misfits counts the sample's fields that have no place in its route and standard.
func (s *Sample) misfits() (count int) {
	result, err := s.trim(s.plan(onlyStandardFields), "", terms{})
	if err != nil {
		return math.MaxInt
	}
	for _, outcome := range result.Outcomes {
		count += outcome.Withheld.Unexpected
	}
	return count
}

var onlyStandardFields = &catalogue.Settings{StrictDisclosure: true}

// allRoutes returns those of every standard, whether or not a bank serves it, with the files' laid over them.
func allRoutes(files ...string) (*routes.Table, error) {
	return format.Standards.Formats().Routes(files...)
}

func (c RouteChoice) candidates(body []byte) ([]*Sample, error) {
	table, err := allRoutes(c.Files...)
	if err != nil {
		return nil, err
	}
	var own, others []*Sample
	var known []string
	for _, route := range table.Routes() {
		if route.Answer == nil {
			continue
		}
		known = append(known, route.Name, route.Resource)
		if cmp.Or(c.Name, route.Name) != route.Name || cmp.Or(c.Resource, route.Resource) != route.Resource {
			continue
		}
		s := &Sample{Route: route, Zone: time.UTC, Pseudonym: func(id string) string { return id }, body: body}
		if route.File != "" {
			own = append(own, s)
		} else {
			others = append(others, s)
		}
	}
	if len(own)+len(others) == 0 {
		wanted := cmp.Or(c.Name, c.Resource)
		if slices.Contains(known, c.Name) {
			return nil, fmt.Errorf("the route %s is not for %.80q", c.Name, c.Resource)
		}
		return nil, fmt.Errorf("no route with a JSON answer goes by %.80q%s; for one of your own, add --routes", wanted, nearest.Hint(wanted, known))
	}
	return append(own, others...), nil
}

// Facts are those of a call that the sample could be the answer to, as a change for MakeUp.
func (s *Sample) Facts() []byte {
	var facts struct {
		Request struct {
			Route    string `json:"route"`
			API      string `json:"api"`
			Resource string `json:"resource"`
			Account  string `json:"account"`
		} `json:"request"`
		Consent struct {
			API      string   `json:"api,omitempty"`
			Bank     string   `json:"bank,omitempty"`
			Accounts []string `json:"accounts,omitempty"`
		} `json:"consent"`
	}
	facts.Request.Route, facts.Request.API, facts.Request.Resource = s.Route.Name, s.Route.API, s.Route.Resource
	if s.Route.API == s.Route.Catalogue.Standard {
		facts.Consent.API = s.Route.API
	}
	for _, id := range s.accounts() {
		facts.Consent.Accounts = append(facts.Consent.Accounts, s.Pseudonym(id))
	}
	if s.Route.Request.Account.Path != "" && len(facts.Consent.Accounts) <= 1 {
		facts.Request.Account = append(facts.Consent.Accounts, exampleAccount)[0]
	}
	if banks := s.banks(); len(banks) > 0 {
		facts.Consent.Bank = banks[0]
	}
	text, _ := json.Marshal(facts) // only strings
	return text
}

// items are the parts of a batch, or else the whole answer.
func (s *Sample) items() []gjson.Result {
	whole := []gjson.Result{gjson.ParseBytes(s.body)}
	if batch := s.Route.Answer.Batch; batch != nil {
		return valuesAt(whole, string(batch.Items))
	}
	return whole
}

func (s *Sample) records() []gjson.Result {
	shape := s.Route.Answer
	lists := slices.Concat(routes.FieldPaths{shape.Records}, shape.MoreRecords)
	for _, riding := range shape.Riding {
		lists = append(lists, riding.Records...)
	}
	var records []gjson.Result
	for _, list := range lists {
		for _, record := range valuesAt(s.items(), strings.Trim(string(list), ".")) {
			if wrapped := record.Map()[string(shape.Record.Wrapper)]; wrapped.IsObject() {
				record = wrapped
			}
			if record.IsObject() {
				records = append(records, record)
			}
		}
	}
	return records
}

func (s *Sample) recordsPath() string {
	if batch := s.Route.Answer.Batch; batch != nil {
		return string(batch.Items + "." + s.Route.Answer.Records)
	}
	return string(s.Route.Answer.Records)
}

// accounts are the one that the answer says it is about, or else those of its records.
func (s *Sample) accounts() []string {
	shape := s.Route.Answer
	for _, path := range append(routes.FieldPaths{shape.Account}, shape.Numbers.ID...) {
		if ids := textsAt(s.items(), path); len(ids) > 0 {
			return ids
		}
	}
	return textsAt(s.records(), shape.Record.Account)
}

func (s *Sample) banks() []string {
	if batch := s.Route.Answer.Batch; batch != nil {
		return textsAt(s.items(), batch.Bank)
	}
	return nil
}

func textsAt(values []gjson.Result, path routes.FieldPath) (texts []string) {
	if path == "" {
		return nil
	}
	for _, value := range valuesAt(values, string(path)) {
		texts = append(texts, value.String())
	}
	return slices.Compact(slices.Sorted(slices.Values(texts)))
}

// hint suggests the field of the sample's records that a name was meant to be.
func (s *Sample) hint(name string) string {
	found := map[string]bool{}
	for _, record := range s.records() {
		fieldsIn(record, "", found)
	}
	fields := slices.Sorted(maps.Keys(found))
	for _, field := range fields {
		// The path was begun too far in, or too far out.
		if strings.HasSuffix(field, "."+name) || strings.HasSuffix(name, string(s.Route.Answer.Records)+"."+field) {
			return nearest.Hint(field, fields)
		}
	}
	return nearest.Hint(name, fields)
}
