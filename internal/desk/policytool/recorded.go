// Package policytool holds the compliance officer's tools: the starter folder,
// explanations, replays and comparisons. It returns data, for a command or a page to show.
package policytool

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/consentgate/consentgate/policies"
)

// Call is a policy input in the shape of the input schema, which is how the trail holds it.
type Call struct {
	Version int             `json:"version"`
	Action  policies.Action `json:"action"`
	NowMS   int64           `json:"now_ms"`
	Caller  struct {
		Kind   string `json:"kind"`
		Client string `json:"client"`
		User   string `json:"user"`
		Issuer string `json:"issuer"`
	} `json:"caller"`
	Request struct {
		Route           string `json:"route"`
		API             string `json:"api"`
		Resource        string `json:"resource"`
		Bank            string `json:"bank"`
		Account         string `json:"account"`
		CustomerPresent bool   `json:"customer_present"`
		FurtherPage     bool   `json:"further_page"`
		CallsInWindow   int    `json:"calls_in_window"`
		Site            string `json:"site"`
		Port            int    `json:"port"`
	} `json:"request"`
	Consent  *Consent  `json:"consent,omitempty"`
	Proposal *Proposal `json:"proposal,omitempty"`
}

// Consent is policies.ConsentFacts with the schema's names.
type Consent struct {
	ID             string              `json:"id"`
	Version        int                 `json:"version"`
	Bank           string              `json:"bank"`
	API            string              `json:"api"`
	Status         string              `json:"status"`
	Permissions    []string            `json:"permissions"`
	Customer       string              `json:"customer"`
	Accounts       []string            `json:"accounts"`
	CreatedMS      int64               `json:"created_ms"`
	AuthoriseByMS  int64               `json:"authorise_by_ms"`
	AuthorisedMS   int64               `json:"authorised_ms"`
	ExpiresMS      int64               `json:"expires_ms"`
	FirstExpiresMS int64               `json:"first_expires_ms"`
	FromMS         *int64              `json:"from_ms"`
	ToMS           *int64              `json:"to_ms"`
	Labels         map[string][]string `json:"labels,omitempty"`
	Rights         map[string][]string `json:"rights,omitempty"`
	CallsPerDay    int                 `json:"calls_per_day,omitempty"`
	ListOnly       bool                `json:"list_only,omitempty"`
}

// Proposal is policies.Proposal with the schema's names.
type Proposal struct {
	Permissions []string `json:"permissions"`
	ExpiresMS   *int64   `json:"expires_ms"`
	FromMS      *int64   `json:"from_ms"`
	ToMS        *int64   `json:"to_ms"`
}

// ParseCall reads what policies.Input.AppendJSON wrote.
func ParseCall(recorded []byte) (*Call, error) {
	c := new(Call)
	if err := json.Unmarshal(recorded, c); err != nil {
		return nil, fmt.Errorf("the recorded input is not JSON of the right shape: %w", err)
	}
	if c.Version != policies.InputVersion {
		return nil, fmt.Errorf("the input has version %d, and this release reads version %d", c.Version, policies.InputVersion)
	}
	return c, nil
}

// Input returns the call as the engine takes it.
func (c *Call) Input() *policies.Input {
	r := &c.Request
	in := &policies.Input{
		Action: c.Action, NowMS: c.NowMS, Caller: policies.Caller(c.Caller), Proposal: (*policies.Proposal)(c.Proposal),
		Request: policies.Request{
			Route: r.Route, API: r.API, Resource: r.Resource, Bank: r.Bank, Account: r.Account,
			CustomerPresent: r.CustomerPresent, FurtherPage: r.FurtherPage, CallsInWindow: r.CallsInWindow, Site: r.Site, Port: r.Port,
		},
	}
	switch {
	case c.Consent == nil || c.Consent.Status == "NotNamed":
	case c.Consent.Status == "NotFound":
		// The policy sees only that an id was named, not which.
		in.Request.ConsentID = "unknown"
	default:
		in.Request.ConsentID, in.Consent = c.Consent.ID, policies.NewConsent(policies.ConsentFacts(*c.Consent))
	}
	return in
}

// ParseVerdict reads what policies.Verdict.AppendJSON wrote.
func ParseVerdict(recorded []byte) (policies.Verdict, error) {
	var result struct {
		Allow     bool                     `json:"allow"`
		Reasons   []policies.Reason        `json:"reasons"`
		Trim      policies.Trim            `json:"trim"`
		ByAccount map[string]policies.Trim `json:"by_account"`
		Quota     *struct {
			Calls    int   `json:"calls"`
			WindowMS int64 `json:"window_ms"`
		} `json:"quota"`
		ExpiresMS int64 `json:"expires_ms"`
	}
	if err := json.Unmarshal(recorded, &result); err != nil {
		return policies.Verdict{}, fmt.Errorf("reading the recorded verdict: %w", err)
	}
	if result.Allow == (len(result.Reasons) > 0) {
		return policies.Verdict{}, errors.New("the recorded verdict must either allow or give reasons")
	}
	v := policies.Verdict{Allow: result.Allow, Reasons: result.Reasons, Trim: result.Trim, ByAccount: result.ByAccount, ExpiresMS: result.ExpiresMS}
	if q := result.Quota; q != nil {
		v.Quota = &policies.Quota{Limit: q.Calls, Window: time.Duration(q.WindowMS) * time.Millisecond}
	}
	return v, nil
}
