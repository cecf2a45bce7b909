package sqlite

import (
	"hash/maphash"
	"sync"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/consent/internal/sqlstore"
)

// cache is never stale: a consent leaves it before a write begins, and comes
// back only from a read that overlapped no write to it. That holds whether the
// write succeeds, fails or has an unknown outcome.
type cache struct {
	*sqlstore.Cache
	seed    maphash.Seed
	stripes [256]stripe
}

// stripe tracks the writes to a share of all ids.
type stripe struct {
	mu           sync.Mutex
	begun, ended uint64
}

func newCache() *cache {
	return &cache{Cache: sqlstore.NewCache(), seed: maphash.MakeSeed()}
}

// lock returns the stripe of id, locked.
func (c *cache) lock(id string) *stripe {
	s := &c.stripes[maphash.String(c.seed, id)%uint64(len(c.stripes))]
	s.mu.Lock()
	return s
}

// mark is taken before a read, and given to fill after it.
func (c *cache) mark(id string) uint64 {
	s := c.lock(id)
	defer s.mu.Unlock()
	return s.ended
}

// fill keeps entry if every write begun by now had ended at the mark.
func (c *cache) fill(entry *sqlstore.Cached, mark uint64) {
	s := c.lock(entry.Consent.ID)
	defer s.mu.Unlock()
	if s.begun == mark {
		c.Put(entry.Consent.ID, entry)
	}
}

func (c *cache) beginWrite(versions []*consent.Consent) {
	for _, version := range versions {
		s := c.lock(version.ID)
		s.begun++
		c.Forget(version.ID)
		s.mu.Unlock()
	}
}

func (c *cache) endWrite(versions []*consent.Consent) {
	for _, version := range versions {
		s := c.lock(version.ID)
		s.ended++
		s.mu.Unlock()
	}
}
