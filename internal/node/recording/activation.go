package recording

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/policies"
)

const (
	// longestLookBack bounds how long a start waits for the search for the rules that were last in force.
	longestLookBack = 2 * time.Second
	// mostFilesListed keeps the list within what a record's message holds.
	mostFilesListed = 30
)

// errFound ends a search at its first record. A limit would go on to look for a second.
var errFound = errors.New("found")

// filesChanged says which files an activation changes, or is empty if none.
// A comparison that fails is noted, and does not keep the rules out of force.
func (o PolicyObserver) filesChanged(a policies.Activation) string {
	ctx, cancel := context.WithTimeout(context.Background(), longestLookBack)
	defer cancel()
	from, archive, err := setBefore(ctx, o.Recorder.journal.Trail(), a.Replaces)
	var changes []string
	if err == nil {
		changes, err = policies.ChangedFiles(archive, a.Archive)
	}
	if err != nil {
		return fmt.Sprintf("not compared with the rules before: %v", err)
	}
	if len(changes) == 0 {
		return ""
	}
	if len(changes) > mostFilesListed {
		changes = append(changes[:mostFilesListed], fmt.Sprintf("and %d more", len(changes)-mostFilesListed))
	}
	return fmt.Sprintf("compared with %s: %s", from, strings.Join(changes, ", "))
}

// setBefore returns the name and the archive of the set with this digest. After a start or a reload there is
// no digest, and it returns the set that the journal last shows in force. With none, the archive is nil.
func setBefore(ctx context.Context, trail *audit.Trail, digest string) (name string, archive []byte, err error) {
	if digest == "" {
		last := audit.Filter{Kinds: []audit.Kind{audit.KindPolicy}, Action: "activate", NewestFirst: true}
		_, err = trail.Query(ctx, last, func(r *audit.Record) error {
			digest = r.Policy.Digest
			return errFound
		})
	}
	if digest == "" {
		return "the shipped rules", nil, err
	}
	if archive, err = trail.PolicySet(ctx, digest); err != nil {
		return "", nil, err
	}
	if fmt.Sprintf("%x", sha256.Sum256(archive)) != digest {
		return "", nil, fmt.Errorf("the kept copy of %.12s does not match its digest", digest)
	}
	return fmt.Sprintf("%.12s", digest), archive, nil
}
