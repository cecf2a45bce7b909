package sqlstore_test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
)

var stores = []struct {
	name string
	open func(*testing.B) consent.Store
}{
	{"sqlite", func(b *testing.B) consent.Store { return openSQLite(b) }},
	{"postgres", func(b *testing.B) consent.Store { return openPostgres(b, pgtest.URL(b)) }},
}

// idOf scatters ids over the index as real ones are.
func idOf(n int) string {
	sum := sha256.Sum256(strconv.AppendInt(nil, int64(n), 10))
	return uuid.UUID(sum[:16]).String()
}

// concurrently runs work from 64 callers or so, as a busy gateway does.
func concurrently(b *testing.B, work func() error) {
	b.ReportAllocs()
	b.SetParallelism(max(64/runtime.GOMAXPROCS(0), 1))
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			if err := work(); err != nil {
				b.Error(err)
				return
			}
		}
	})
}

// BenchmarkGet asks for any consent with equal chance, which is the worst case for a cache, and for one of a busy thousand.
func BenchmarkGet(b *testing.B) {
	for _, kind := range stores {
		for _, size := range []int{100_000, 1_000_000} {
			b.Run(fmt.Sprintf("%s/%d", kind.name, size), func(b *testing.B) {
				store := kind.open(b)
				seed(b, store, size)
				for _, spread := range []struct {
					name string
					ids  int
				}{{"any", size}, {"busy", 1000}} {
					b.Run(spread.name, func(b *testing.B) {
						concurrently(b, func() error {
							_, err := store.Get(b.Context(), idOf(rand.N(spread.ids)))
							return err
						})
						b.StopTimer()
						var memory runtime.MemStats
						runtime.GC()
						runtime.ReadMemStats(&memory)
						b.ReportMetric(float64(memory.HeapAlloc)/1e6, "live-MB")
					})
				}
			})
		}
	}
}

func seed(b *testing.B, store consent.Store, size int) {
	start := time.Now()
	var batch []*consent.Consent
	for n := range size {
		c := created(idOf(n))
		if batch = append(batch, c, authorised(c, fmt.Sprint("customer-", n))); len(batch) == 20_000 || n == size-1 {
			require.NoError(b, store.Commit(b.Context(), versions(batch...)))
			batch = nil
		}
	}
	b.Logf("seeded in %s", time.Since(start).Round(time.Millisecond))
}

func BenchmarkSpend(b *testing.B) {
	for _, kind := range stores {
		b.Run(kind.name, func(b *testing.B) {
			store := kind.open(b)
			b.ResetTimer()
			concurrently(b, func() error {
				_, err := store.Spend(b.Context(), []consent.Use{{Key: idOf(rand.N(100_000)), Limit: 4, Window: 24 * time.Hour}}, time.Now())
				return err
			})
		})
	}
}
