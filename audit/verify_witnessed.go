package audit

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/consentgate/consentgate/audit/internal/tree"
)

// maxPassed is how many checkpoints back a cosignature is still compared. It is recorded within seconds of its own.
const maxPassed = 4096

// witnessReach is how far a witness's cosignatures go. A zero At means that there is none.
type witnessReach struct {
	Size int64
	At   time.Time
	// Later counts the records after Size, but for those of cosignatures.
	Later int64
}

// witnessing is the part of a checker that compares cosigned checkpoints with the tree.
type witnessing struct {
	witnesses []tree.Witness
	reached   []cosigned
	// passed are the latest checkpoints that the tree has matched.
	passed []passed
	// cosignatures counts the records of them so far.
	cosignatures int64
	// contradiction is the first cosignature of records other than these.
	contradiction *Fault
}

type passed struct {
	size, cosignatures int64
	root               tlog.Hash
}

type cosigned struct {
	passed
	at time.Time
}

func (w *witnessing) pass(checkpoint tree.Checkpoint) {
	if len(w.witnesses) > 0 {
		w.passed = append(w.passed[max(len(w.passed)-maxPassed, 0):], passed{checkpoint.Size, w.cosignatures, checkpoint.Root})
	}
}

// takeCosignature needs no signature over the record that holds it: a cosignature speaks for itself.
func (c *checker) takeCosignature(note string) {
	c.cosignatures++
	claimed, err := tree.ParseCheckpoint(note)
	if err != nil || claimed.Origin != c.result.Origin || len(c.passed) == 0 || claimed.Size < c.passed[0].size || claimed.Size > c.sealed {
		return
	}
	at, _ := slices.BinarySearchFunc(c.passed, claimed.Size, func(p passed, size int64) int { return cmp.Compare(p.size, size) })
	own := c.passed[at]
	for i, witness := range c.witnesses {
		switch _, when, ok := witness.Cosigned(note); {
		case !ok:
		case own.size != claimed.Size || own.root != claimed.Root:
			c.contradiction = cmp.Or(c.contradiction, &Fault{Kind: FaultRolledBack, Message: fmt.Sprintf(
				"history was rewritten: the first %d records are not those that the witness %s cosigned", claimed.Size, witness.Name())})
		case own.size >= c.reached[i].size:
			c.reached[i] = cosigned{own, when}
		}
	}
}

func (c *checker) reaches() []witnessReach {
	reaches := make([]witnessReach, len(c.reached))
	for i, r := range c.reached {
		reaches[i] = witnessReach{r.size, r.at, c.tree.Size - r.size - (c.cosignatures - r.cosignatures)}
	}
	return reaches
}
