package lifecycle

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
)

// Outcome is what an import does with one consent.
type Outcome string

// The outcomes. Only the first two change anything.
const (
	Imported Outcome = "imported"
	// Ended is a consent that was in force here, and has ended in the file.
	Ended     Outcome = "ended"
	Unchanged Outcome = "unchanged"
	// Kept is a consent that we hold on other terms than the file's.
	Kept    Outcome = "kept"
	Refused Outcome = "refused"
)

// Arrival is the outcome for one consent. Why is set if it was kept or refused.
type Arrival struct {
	Outcome Outcome `json:"outcome"`
	Why     string  `json:"why,omitempty"`
}

// importedID admits what can stand in a path and a header unescaped.
var importedID = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._~:@+=-]{0,127}$`)

// Import stores, in one commit, consents that were given under another system, and announces none. A consent
// that we hold can only be ended by it. fits says why the config has no place for a consent, if it has none.
func (s *Service) Import(ctx context.Context, origin Origin, given []*consent.Consent, fits func(*consent.Consent) error, dryRun bool) ([]Arrival, error) {
	arrivals, first := make([]Arrival, len(given)), make([]*consent.Consent, len(given))
	var ids []string
	for i, c := range given {
		var err error
		if first[i], err = firstVersion(c, origin, fits); err != nil {
			arrivals[i] = Arrival{Refused, err.Error()}
		} else {
			ids = append(ids, c.ID)
		}
	}
	for attempt := 1; ; attempt++ {
		batch := Batch{unannounced: true}
		fill := func(locked []*consent.Consent, _ consent.Authorisations) error {
			newest := make(map[string]*consent.Consent, len(given))
			for _, c := range locked {
				newest[c.ID] = c
			}
			for i, c := range first {
				if c != nil {
					arrivals[i] = s.arrive(&batch, origin, c, newest)
				}
			}
			if dryRun {
				batch = Batch{}
			}
			return nil
		}
		err := s.commitLocked(ctx, consent.Amendment{IDs: ids}, &batch, fill)
		// An id that nobody holds yet cannot be locked, so another import may get there first.
		if !errors.Is(err, consent.ErrConflict) || attempt == Attempts {
			return arrivals, err
		}
	}
}

func firstVersion(given *consent.Consent, origin Origin, fits func(*consent.Consent) error) (*consent.Consent, error) {
	if given == nil || !importedID.MatchString(given.ID) {
		return nil, errors.New("id must be up to 128 letters, digits and . _ ~ : @ + = -, and start with a letter, a digit or _")
	}
	if err := fits(given); err != nil {
		return nil, err
	}
	c, err := consent.Import(given, consent.Change{At: time.Now(), By: origin.Actor})
	if err != nil {
		return nil, err
	}
	if err := checkImported(c, given.Status); err != nil {
		return nil, err
	}
	return c, nil
}

func checkImported(c *consent.Consent, status consent.Status) error {
	const clocksDiffer = 5 * time.Minute
	switch latest := c.Change.At.Add(clocksDiffer); {
	case !slices.Contains(consent.Statuses(), status):
		return fmt.Errorf("status is not one of %v", consent.Statuses())
	case c.CreatedAt.IsZero():
		return errors.New("created_at and authorised_at are both empty")
	case c.CreatedAt.After(latest) || c.AuthorisedAt.After(latest):
		return errors.New("created_at or authorised_at is in the future")
	case !c.To.IsZero() && c.To.Before(c.From):
		return errors.New("transactions_to is before transactions_from")
	case c.CallsPerDay < 0 || c.LastsSeconds < 0:
		return errors.New("calls_per_day or lasts_seconds is negative")
	case c.Status == consent.Authorised && len(c.Accounts) == 0:
		return errors.New("accounts is empty, though the consent is Authorised")
	}
	if err := checkID("client", c.Owner.Client); err != nil || c.Status != consent.Authorised && c.Customer == "" && len(c.Accounts) == 0 {
		return err
	}
	return checkGrant(c)
}

// arrive adds to the batch what c changes, given the newest version of each consent that we hold.
func (s *Service) arrive(batch *Batch, origin Origin, c *consent.Consent, newest map[string]*consent.Consent) Arrival {
	stored := newest[c.ID]
	if stored == nil {
		record := origin.Record(audit.KindConsent, "")
		c.Change.RecordID, newest[c.ID] = record.ID, c
		s.Add(batch, c, record)
		return Arrival{Outcome: Imported}
	}
	status, _ := stored.StatusAt(c.Change.At)
	switch {
	case stored.Owner != c.Owner || stored.Bank != c.Bank:
		return Arrival{Refused, "the id is that of another client's or bank's consent"}
	case status.Ended() && c.Ended():
		s.Show(batch, stored)
		return Arrival{Outcome: Unchanged}
	case status.Ended():
		s.Show(batch, stored)
		return Arrival{Kept, fmt.Sprintf("it is %s here", status)}
	case endedSince(c, stored):
		reason := fmt.Sprintf("It is %s in an imported file.", c.Status)
		next, err := s.addStep(batch, &origin, stored, reason, (*consent.Consent).Revoke)
		if err != nil { // it has lapsed this instant
			return Arrival{Outcome: Unchanged}
		}
		newest[c.ID] = next
		return Arrival{Outcome: Ended}
	case stored.Customer != "" && stored.Customer != c.Customer:
		return Arrival{Refused, "psu is not the customer of the consent that we hold"}
	case status == c.Status && c.GrantsAllOf(stored) && stored.GrantsAllOf(c):
		return Arrival{Outcome: Unchanged}
	case stored.Change.Action != consent.ActionImport:
		return Arrival{Kept, "it has changed here"}
	case c.GrantsAllOf(stored):
		return Arrival{Kept, "the file grants more than the consent that we hold"}
	}
	return Arrival{Refused, "the consent that we hold has other labels, or accounts, permissions, dates or a quota " +
		"beyond the file's: revoke it, or have the bank relabel it or authorise it again"}
}

// endedSince tells an ending from an old row that has merely run out, while the customer has approved or the client refreshed here.
func endedSince(c, stored *consent.Consent) bool {
	return c.Status == consent.Revoked || c.Ended() && stored.Change.Action == consent.ActionImport
}
