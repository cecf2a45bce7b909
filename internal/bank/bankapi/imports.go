package bankapi

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/bank/standard"
	"github.com/consentgate/consentgate/internal/caller/certificates"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/wire/refusal"
	"github.com/consentgate/consentgate/policies"
)

// Limits of one step of an import, which is one transaction that other changes wait for.
const (
	ImportStep      = 500
	ImportStepBytes = 8 << 20
)

// Import is one step of an import. An empty one learns the time zone.
type Import struct {
	Consents []*consent.Consent `json:"consents"`
	DryRun   bool               `json:"dry_run,omitempty"`
}

// Arrivals answers an Import, in its order.
type Arrivals struct {
	Arrivals []lifecycle.Arrival `json:"arrivals"`
	TimeZone string              `json:"time_zone,omitempty"`
}

// Roster is who the config lets own a consent, and what the policy lets one hold.
type Roster struct {
	// Issuers has each bank's token issuer, which is empty if it has none.
	Issuers map[string]string
	// Standards are all that there are, and Served those that each bank has switched on.
	Standards standard.List
	Served    map[string]standard.List
	// Users has the users of each Singleview client.
	Users map[string][]string
	// KeptAtBank reports whether a bank keeps its own consent behind each of ours.
	KeptAtBank func(bank string) bool
	Policy     *policies.Engine
	TimeZone   string
}

const singleviewAPI = "singleview"

func (q *request) importConsents() {
	var step Import
	body := json.NewDecoder(http.MaxBytesReader(q.w, q.r.Body, ImportStepBytes))
	body.DisallowUnknownFields()
	if err := body.Decode(&step); err != nil || len(step.Consents) > ImportStep {
		q.refuse(refusal.New(http.StatusBadRequest, refusal.FieldInvalid, "The body is not a list of up to %d consents in %d bytes.", ImportStep, ImportStepBytes))
		return
	}
	verdicts := map[string]error{}
	arrivals, err := q.Changes.Import(q.r.Context(), q.origin, step.Consents, func(c *consent.Consent) error {
		if err := q.Roster.place(c); err != nil {
			return err
		}
		if c.Status == consent.Revoked { // it grants nothing, and must not be left in force for want of a field
			return nil
		}
		key := fmt.Sprintf("%q %q %q", c.API, c.Bank, c.Permissions)
		if _, asked := verdicts[key]; !asked {
			verdicts[key] = q.Roster.checkPermissions(q.r.Context(), c)
		}
		return verdicts[key]
	}, step.DryRun)
	if err != nil {
		q.refuse(q.refusalOf(err))
		return
	}
	record := q.newRecord()
	record.Message = fmt.Sprintf("Compared %d consents with those held.", len(arrivals))
	sendRecorded(q, record, Arrivals{Arrivals: arrivals, TimeZone: q.Roster.TimeZone})
}

// place fills in the api and the issuer where the config leaves no choice, and refuses a consent that no caller could use.
func (r *Roster) place(c *consent.Consent) error {
	if _, exact := r.Issuers[c.Bank]; !exact {
		codes := slices.DeleteFunc(slices.Collect(maps.Keys(r.Issuers)), func(code string) bool { return !strings.EqualFold(code, c.Bank) })
		if len(codes) == 1 {
			c.Bank = codes[0]
		}
	}
	issuer, known := r.Issuers[c.Bank]
	var tokenAPIs []string
	var certified *standard.Standard
	for _, s := range r.Standards {
		if s.API != singleviewAPI {
			tokenAPIs = append(tokenAPIs, s.API)
		}
		if s.API == c.API && s.Certificates {
			certified = s
		}
	}
	if certified != nil {
		issuer = certificates.Issuer
	}
	users, isClient := r.Users[c.Owner.Client]
	switch {
	case !known:
		return fmt.Errorf("the config has no bank %.64q", c.Bank)
	case r.KeptAtBank(c.Bank) && (c.Status == consent.Authorised || c.Status == consent.AwaitingAuthorisation):
		return fmt.Errorf("bank %s keeps the consent too, and its tokens cannot be imported: the customer must authorise again", c.Bank)
	case certified != nil && !slices.Contains(r.Served[c.Bank], certified):
		return fmt.Errorf("bank %s does not serve %s", c.Bank, c.API)
	case c.Owner.User == "" && c.API == singleviewAPI:
		return fmt.Errorf("user is empty, though api is %s", singleviewAPI)
	case c.Owner.User == "" && issuer == "":
		return fmt.Errorf("bank %s needs a tokens block in the config, unless this is a Singleview consent, which needs a user", c.Bank)
	case c.Owner.User == "" && c.Owner.Issuer != "" && c.Owner.Issuer != issuer:
		return fmt.Errorf("issuer is not %s, which is bank %s's", issuer, c.Bank)
	case c.Owner.User == "" && !slices.Contains(tokenAPIs, c.API):
		return fmt.Errorf("api is not one of %s", strings.Join(tokenAPIs, ", "))
	case (certified != nil) != c.HasRightsPerAccount() && c.Status != consent.Revoked:
		return errors.New("wishes must be given if the api's callers have certificates, and only then")
	case c.Owner.User == "":
		c.Owner.Issuer = issuer
	case !isClient || !slices.Contains(users, c.Owner.User):
		return fmt.Errorf("the config has no client %.64q with a user %.64q", c.Owner.Client, c.Owner.User)
	case c.Owner.Issuer != "" || c.API != "" && c.API != singleviewAPI:
		return fmt.Errorf("a consent that has a user has no issuer, and its api is %s", singleviewAPI)
	default:
		c.API = singleviewAPI
	}
	return nil
}

// checkPermissions asks the policy about the names alone. Its other rules for new consents did not bind the old system.
func (r *Roster) checkPermissions(ctx context.Context, c *consent.Consent) error {
	verdict := r.Policy.Decide(ctx, &policies.Input{
		Action: policies.Create, NowMS: time.Now().UnixMilli(), Caller: policies.Caller{Kind: "token", Client: c.Owner.Client},
		Request: policies.Request{API: c.API, Bank: c.Bank}, Proposal: &policies.Proposal{Permissions: c.Permissions},
	})
	if verdict.Err != nil {
		return fmt.Errorf("the policy gave no answer about the permissions: %w", verdict.Err)
	}
	for _, reason := range verdict.Reasons {
		if reason.Code == "permission_unknown" || reason.Code == "permissions_empty" {
			return fmt.Errorf("permissions: %s", reason.Message)
		}
	}
	return nil
}
