package sqlstore_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/consent/internal/sqlstore"
)

func TestCacheIsBoundedInBytes(t *testing.T) {
	cache := sqlstore.NewCache()
	put := func(id int) {
		body := fmt.Appendf(nil, `{"id": "%d"}%s`, id, strings.Repeat(" ", 1<<20))
		cache.Put(must(cache.Decode(body, sqlstore.Cached{})))
	}
	for id := range 20 {
		put(id)
		put(0)
	}
	var kept []int
	for id := range 20 {
		if cache.Get(fmt.Sprint(id)).Consent != nil {
			kept = append(kept, id)
		}
	}
	assert.Equal(t, []int{0, 13, 14, 15, 16, 17, 18, 19}, kept)
}
