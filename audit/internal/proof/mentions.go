package proof

import (
	"crypto/sha256"
	"slices"

	"github.com/consentgate/consentgate/audit/internal/span"
)

// Mentions are the things outside the tree that a part's records name.
type Mentions struct {
	PseudonymKeys, PolicySets []Mention
}

// Mention is a fingerprint or a digest, and the first record that names it.
type Mention struct {
	Name  string
	Index int64
	// Activated says that a record put the policy set into force, before which it had been kept.
	Activated bool
}

func (m *Mentions) note(facts *span.Facts, line []byte) {
	if key := span.PseudonymKeyOf(line); len(key) > 0 {
		mention(&m.PseudonymKeys, key, facts.Index)
	}
	// A program that embeds the journal may name its sets in a way that cannot be checked.
	if digest := span.PolicyDigestOf(line); len(digest) == 2*sha256.Size {
		set := mention(&m.PolicySets, digest, facts.Index)
		set.Activated = set.Activated || string(facts.Action) == "activate"
	}
}

// mention searches from the end, where nearly every record finds its own.
func mention(list *[]Mention, name []byte, index int64) *Mention {
	for i, known := range slices.Backward(*list) {
		if known.Name == string(name) {
			return &(*list)[i]
		}
	}
	*list = append(*list, Mention{Name: string(name), Index: index})
	return &(*list)[len(*list)-1]
}
