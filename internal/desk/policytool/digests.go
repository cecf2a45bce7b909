package policytool

import (
	"context"
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/policies"
)

// typedDigest is a digest or its start, which the console follows with an ellipsis.
var typedDigest = regexp.MustCompile(`^([0-9a-fA-F]{8,64})…?$`)

// IsDigest reports whether text could be a digest, or the start of one.
func IsDigest(text string) bool { return typedDigest.MatchString(text) }

// Find returns the one set whose digest starts with what was typed.
func (l *Library) Find(ctx context.Context, typed string) (*policies.Set, error) {
	start := strings.ToLower(strings.TrimSuffix(typed, "…"))
	if len(start) == 2*sha256.Size {
		return l.Set(ctx, start)
	}
	var digests []string
	activations := audit.Filter{Kinds: []audit.Kind{audit.KindPolicy, audit.KindShadow}, Action: "activate"}
	_, err := l.trail.Query(ctx, activations, func(r *audit.Record) error {
		if strings.HasPrefix(r.Policy.Digest, start) && !slices.Contains(digests, r.Policy.Digest) {
			digests = append(digests, r.Policy.Digest)
		}
		return nil
	})
	switch {
	case err != nil:
		return nil, err
	case len(digests) == 0:
		return nil, fmt.Errorf("no activation in the trail has a digest that starts with %s", start)
	case len(digests) > 1:
		return nil, fmt.Errorf("several digests start with %s: %s", start, strings.Join(digests, ", "))
	}
	return l.Set(ctx, digests[0])
}
