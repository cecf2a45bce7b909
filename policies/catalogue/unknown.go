package catalogue

import (
	"cmp"
	"slices"
	"sync"
)

// Unknown is a field that the catalogue lacks. Its path shows no key that could be data.
type Unknown struct {
	Resource string `json:"resource"`
	Path     string `json:"path"`
	Count    int    `json:"count"`
}

const (
	mostUnknown = 100
	// FurtherFields is the path under which a full list counts further unknown fields.
	FurtherFields = "(others)"
)

// AddUnknown counts a field in a list, which it keeps short.
func AddUnknown(list []Unknown, unknown Unknown) []Unknown {
	isSame := func(other Unknown) bool { return other.Path == unknown.Path && other.Resource == unknown.Resource }
	at := slices.IndexFunc(list, isSame)
	if at < 0 && len(list) >= mostUnknown {
		unknown.Path = FurtherFields
		at = slices.IndexFunc(list, isSame)
	}
	if at < 0 {
		return append(list, unknown)
	}
	list[at].Count += unknown.Count
	return list
}

// UnknownFields gathers those of many answers. The zero value is ready, and it is safe for concurrent use.
type UnknownFields struct {
	mu sync.Mutex
	// policy is the digest of the one under which they were met. Another may describe them.
	policy string
	list   []Unknown
}

// Add takes in those of one answer.
func (u *UnknownFields) Add(policy string, found []Unknown) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if policy != u.policy {
		u.policy, u.list = policy, nil
	}
	for _, unknown := range found {
		u.list = AddUnknown(u.list, unknown)
	}
}

// List returns those met under a policy, by resource and path.
func (u *UnknownFields) List(policy string) []Unknown {
	if u == nil {
		return nil
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if policy != u.policy {
		return nil
	}
	return slices.SortedFunc(slices.Values(u.list), func(a, b Unknown) int {
		return cmp.Or(cmp.Compare(a.Resource, b.Resource), cmp.Compare(a.Path, b.Path))
	})
}
