package node

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
	"github.com/consentgate/consentgate/internal/plain/durable"
)

const (
	markInterval = 5 * time.Second
	markTimeout  = 2 * time.Second
	markFile     = "mark"
	// newestChanges is how many changes a store without a mark is compared with.
	newestChanges = 1000
)

var never = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// mark is what a node leaves in the store every few seconds. A change reaches the store before
// the trail, so any copy of the store holds every change among the records that its mark covers.
type mark struct {
	Origin string `json:"origin"`
	Signed int64  `json:"signed"`
	// Serial counts the marks. With PostgreSQL the data folder keeps the last as well, so
	// that a node notices an older database even if all that it lacks came through other nodes.
	Serial int64 `json:"serial"`
}

// tether notices when the store or the data folder has gone back in time without the other.
type tether struct {
	*Node
	// last is the newest mark that the store is known to have taken.
	last mark
}

func (t *tether) stored(ctx context.Context, origin string) (mark, error) {
	var m mark
	text, err := t.Store.Ticket(ctx, "trail "+origin, time.Time{})
	if errors.Is(err, consent.ErrNotFound) {
		return m, nil
	} else if err != nil {
		return m, lifecycle.StoreError(err)
	}
	return m, json.Unmarshal(text, &m)
}

func (t *tether) remedy() string {
	where := "Run"
	if t.identity.PostgresURL != "" {
		where = "Stop all nodes, and before you start any, on each run"
	}
	return fmt.Sprintf("%s `consentgate restore --data-dir %s --config CONFIG`, which applies again the revocations that the trail shows", where, t.identity.Dir)
}

func (t *tether) errWentBack() error {
	return fmt.Errorf("the consent store is older than this node last saw it, so revoked consents may be live again. %s", t.remedy())
}

// checkMarks comes before the journal opens, since that signs.
func (t *tether) checkMarks(ctx context.Context) error {
	var nodes []audit.Node
	if trail, err := audit.OpenDir(TrailDir(t.identity.Dir)); err == nil {
		nodes, _ = trail.Nodes(ctx)
	}
	if len(nodes) == 0 {
		return nil // the trail is new, or opening it will name the damage
	}
	own := nodes[0]
	var err error
	if t.last, err = t.stored(ctx, own.Origin); err != nil {
		return err
	}
	if t.last.Signed > own.Records {
		return fmt.Errorf("the trail is older than the consent store: %d records were signed, and it has %d. Put the newer audit folder back. "+
			"If that is lost, run `consentgate restore --data-dir %s --config CONFIG`, which starts a new trail", t.last.Signed, own.Records, t.identity.Dir)
	}
	var kept mark
	text, _ := os.ReadFile(filepath.Join(t.identity.Dir, markFile))
	if json.Unmarshal(text, &kept) == nil && t.identity.PostgresURL != "" && kept.Origin == own.Origin && kept.Serial > t.last.Serial {
		return t.errWentBack()
	}
	return nil
}

// checkChanges refuses a store that lacks a change which the trail shows after the store's mark. A store without a mark
// may have been restored long ago. It must hold the newest change, and grant nothing that those before it took away.
func (t *tether) checkChanges(ctx context.Context, changes *lifecycle.Service) error {
	var refusal error
	marked, seen := t.last.Serial > 0, 0
	each := func(record *audit.Record) error {
		refusal = t.checkChange(ctx, changes, record, marked || seen == 0)
		seen++
		return refusal
	}
	var err error
	filter := audit.Filter{Kinds: []audit.Kind{audit.KindConsent}, NewestFirst: !marked}
	if marked {
		err = t.Journal.QueryFrom(ctx, t.last.Signed, filter, each)
	} else {
		filter.Limit = newestChanges
		_, err = t.Journal.Trail().Query(ctx, filter, each)
	}
	if err != nil && refusal == nil {
		// Damage to a sealed segment does not keep a node from serving.
		t.logger.Error("the consent store could be compared with only a part of the trail", "error", err)
	}
	return refusal
}

func (t *tether) checkChange(ctx context.Context, changes *lifecycle.Service, record *audit.Record, mustHold bool) error {
	current, err := t.Store.Get(ctx, record.ConsentID)
	if err != nil && !errors.Is(err, consent.ErrNotFound) {
		return lifecycle.StoreError(err)
	}
	var lost *consent.Consent
	if current != nil {
		if lost, err = lostNarrowing(ctx, changes, current, record, consent.Change{At: time.Now()}); err != nil {
			return err
		}
	}
	if lost == nil && (!mustHold || current != nil && current.Version >= record.ConsentVersion) {
		return nil
	}
	return fmt.Errorf("the consent store is older than the trail, or is another: it lacks the %s of consent %s at %s (record %s). %s",
		record.Action, record.ConsentID, record.End.UTC().Format(time.RFC3339), record.ID, t.remedy())
}

// hold renews the mark until the node closes.
func (t *tether) hold() {
	t.renew()
	t.background(func(ctx context.Context) {
		for ticks := time.Tick(markInterval); ; {
			select {
			case <-ctx.Done():
				return
			case <-ticks:
				t.renew()
			}
		}
	}, func() error {
		if t.identity.PostgresURL != "" {
			t.renew()
		}
		return nil
	})
}

// renew may fail quietly: a store or disk that is down is reported elsewhere, and an older mark is still true.
func (t *tether) renew() {
	ctx, cancel := context.WithTimeout(context.Background(), markTimeout)
	defer cancel()
	next := mark{Origin: t.Journal.Origin(), Signed: t.Journal.Stats().Signed, Serial: t.last.Serial + 1}
	shared := t.identity.PostgresURL != ""
	if shared && !t.stillCurrent(ctx, next.Origin) || !shared && next.Signed == t.last.Signed && t.last.Serial > 0 {
		return
	}
	text, _ := json.Marshal(next) // text and numbers cannot fail
	if t.Store.PutTicket(ctx, "trail "+next.Origin, text, never) != nil {
		return
	}
	if t.last = next; shared {
		_ = durable.WriteFile(filepath.Join(t.identity.Dir, markFile), text, 0o600)
	}
}

// stillCurrent suspends the node for as long as the database, restored or failed over beneath it, lacks its last mark.
func (t *tether) stillCurrent(ctx context.Context, origin string) bool {
	stored, err := t.stored(ctx, origin)
	if err != nil {
		return false
	}
	if stored.Serial < t.last.Serial {
		err = t.errWentBack()
	}
	before := t.Recorder.Suspended()
	if t.Recorder.Suspend(err); err != nil && before == nil {
		t.logger.Error("THE DATABASE HAS GONE BACK IN TIME: every call is refused", "error", err)
	}
	return err == nil
}
