package span

import "time"

// Event is one of the journal's own records, which are of the kind EventKind.
type Event struct {
	Action, Message string
	Reasons         []string
	Count           int
	Start, End      time.Time
}

// The words of events.
const (
	EventKind = "trail"

	ActionRepair           = "repair"
	ActionRecover          = "recover"
	ActionResume           = "resume"
	ActionRestore          = "restore"
	ActionPrune            = "prune"
	ActionWitness          = "witness"
	ActionRotateKey        = "rotate_key"
	ActionRotatePseudonyms = "rotate_pseudonym_key"

	ReasonOldKeyAbsent = "old_key_absent"
)
