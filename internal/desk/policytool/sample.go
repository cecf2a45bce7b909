package policytool

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/format"
	"github.com/consentgate/consentgate/internal/pipeline/routes"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
	"github.com/consentgate/consentgate/policies"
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
	// ownRoute is true of a route from a routes file.
	ownRoute bool
}

// RouteChoice narrows the routes that a sample may be an answer of. Name and Resource may be empty.
type RouteChoice struct {
	Files          []string
	Name, Resource string
}

// NewSample finds the first route that has records in body, taking those of the files first.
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
	var first *Sample
	for _, s := range candidates {
		if tried[s.recordsPath()] = true; len(s.records()) == 0 {
			continue
		}
		// Shipped routes may share a path and differ in shape. One's own is what is being checked, so it is not passed over.
		if _, err := s.trim("", &policies.Verdict{}); err == nil || s.ownRoute {
			return s, nil
		}
		first = cmp.Or(first, s)
	}
	if first != nil {
		return first, nil
	}
	return nil, fmt.Errorf("the sample has no records where a route looks for them: %s", strings.Join(slices.Sorted(maps.Keys(tried)), ", "))
}

func (c RouteChoice) candidates(body []byte) ([]*Sample, error) {
	shipped, err := format.All(format.Config{}).Routes()
	if err != nil {
		return nil, err
	}
	table, err := format.All(format.Config{}).Routes(c.Files...)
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
		s.ownRoute = !slices.ContainsFunc(shipped.Routes(), func(other *routes.Route) bool {
			return other.Name == route.Name && reflect.DeepEqual(other.Answer, route.Answer)
		})
		if s.ownRoute {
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
			Bank     string   `json:"bank,omitempty"`
			Accounts []string `json:"accounts,omitempty"`
		} `json:"consent"`
	}
	facts.Request.Route, facts.Request.API, facts.Request.Resource = s.Route.Name, s.Route.API, s.Route.Resource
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
	return slices.DeleteFunc(valuesAt(s.items(), string(s.Route.Answer.Records)), func(record gjson.Result) bool { return !record.IsObject() })
}

func (s *Sample) recordsPath() string {
	if batch := s.Route.Answer.Batch; batch != nil {
		return string(batch.Items + "." + s.Route.Answer.Records)
	}
	return string(s.Route.Answer.Records)
}

func (s *Sample) accounts() []string { return textsAt(s.records(), s.Route.Answer.Record.Account) }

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
