package sqlstore

import (
	"hash/maphash"
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/consentgate/consentgate/consent"
)

// cacheBudget is counted in stored bytes, about 12,000 usual consents, since a client chooses the size of its Risk block.
const cacheBudget = 9 << 20

// Cached is a decoded consent, and what identifies the bytes that it came from.
type Cached struct {
	Consent *consent.Consent
	sum     uint64
	size    int
}

// Cache keeps the consents used last. Whether one is still current is for the caller to know.
type Cache struct {
	seed    maphash.Seed
	mu      sync.Mutex
	entries *simplelru.LRU[string, Cached]
	size    int
}

// NewCache returns an empty cache.
func NewCache() *Cache {
	c := &Cache{seed: maphash.MakeSeed()}
	// The only error is for a size below one.
	c.entries, _ = simplelru.NewLRU(math.MaxInt, func(_ string, old Cached) { c.size -= old.size })
	return c
}

// Get returns the entry for id, or a zero one.
func (c *Cache) Get(id string) Cached {
	c.mu.Lock()
	defer c.mu.Unlock()
	entry, _ := c.entries.Get(id)
	return entry
}

// Decode returns the entry for body, which is known itself if that came from the same bytes.
// Version numbers would not do: a database that is restored uses them again.
func (c *Cache) Decode(body []byte, known Cached) (Cached, error) {
	sum := maphash.Bytes(c.seed, body)
	if known.Consent != nil && known.sum == sum {
		return known, nil
	}
	decoded, err := Decode(body)
	return Cached{Consent: decoded, sum: sum, size: len(body)}, err
}

// Put keeps entry, at the cost of those unused for longest.
func (c *Cache) Put(entry Cached) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries.Remove(entry.Consent.ID)
	c.entries.Add(entry.Consent.ID, entry)
	for c.size += entry.size; c.size > cacheBudget; {
		c.entries.RemoveOldest()
	}
}

// Forget drops the entry for id.
func (c *Cache) Forget(id string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries.Remove(id)
}
