package audit_test

import (
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/span"
	"github.com/consentgate/consentgate/audit/postgres"
	"github.com/consentgate/consentgate/internal/lab/audittest"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
)

// BenchmarkAppend is 64 callers that each wait for their record. All the work behind them is included.
func BenchmarkAppend(b *testing.B) {
	var syncs atomic.Int64
	options := audittest.Options(b.TempDir())
	options.OnSync = func(int, time.Duration) { syncs.Add(1) }
	journal, traffic := audittest.Open(b, options), audittest.NewTraffic(1, 10_000)
	records := make([]*audit.Record, 4096)
	for i := range records {
		records[i] = traffic.Next()
	}
	var next atomic.Int64
	b.SetParallelism(max(64/runtime.GOMAXPROCS(0), 1))
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		var record audit.Record
		for pb.Next() {
			record = *records[next.Add(1)%int64(len(records))]
			if err := journal.Append(&record); err != nil {
				b.Error(err)
			}
		}
	})
	require.NoError(b, journal.Close())
	b.ReportMetric(float64(b.N)/float64(syncs.Load()), "records/sync")
}

// BenchmarkTrail reads trails of two sizes, each spread over thirty days and 10,000 consents, from the journal and from PostgreSQL.
func BenchmarkTrail(b *testing.B) {
	for _, size := range []int{200_000, 2_000_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			options, traffic := audittest.Options(b.TempDir()), audittest.NewTraffic(1, 10_000)
			start := traffic.Now
			traffic.Gap = 30 * 24 * time.Hour / time.Duration(size)
			journal := audittest.Open(b, options)
			var old *audit.Record
			for i := range size / 10_000 {
				if records := traffic.Append(b, journal, 10_000); i == 3 {
					old = records[0]
				}
			}
			require.NoError(b, journal.Close())
			benchmarkReading(b, journal.Trail(), size, old, start)
			b.Run("postgres", func(b *testing.B) {
				url := pgtest.URL(b)
				require.NoError(b, postgres.ShipDir(b.Context(), url, options.Dir, nil))
				trail, err := postgres.Open(b.Context(), url)
				require.NoError(b, err)
				defer trail.Close()
				benchmarkReading(b, trail, size, old, start)
			})
			b.Run("size", func(b *testing.B) {
				b.ReportMetric(bytesPerSealedRecord(b, options.Dir), "B/record")
				b.ReportMetric(0, "ns/op")
			})
		})
	}
}

func benchmarkReading(b *testing.B, trail *audit.Trail, size int, old *audit.Record, start time.Time) {
	for _, search := range []struct {
		name   string
		filter audit.Filter
	}{
		{"by_consent", audit.Filter{ConsentID: old.ConsentID}},
		{"by_id", audit.Filter{ID: old.ID}},
		{"page_of_refusals", audit.Filter{Client: old.Client, Outcome: audit.Deny, NewestFirst: true, Limit: 50}},
	} {
		b.Run(search.name, func(b *testing.B) {
			for b.Loop() {
				require.NotEmpty(b, audittest.All(b, trail, search.filter))
			}
		})
	}
	b.Run("overview", func(b *testing.B) {
		var days []time.Time
		for day := range 32 {
			days = append(days, start.AddDate(0, 0, day))
		}
		for b.Loop() {
			report, err := trail.Report(b.Context(), audit.Filter{}, days...)
			require.NoError(b, err)
			require.EqualValues(b, size, report.Calls.Total)
		}
	})
	b.Run("export", func(b *testing.B) {
		for b.Loop() {
			_, err := trail.Export(b.Context(), audit.Selection{ConsentID: old.ConsentID}, io.Discard)
			require.NoError(b, err)
		}
	})
	b.Run("decode", func(b *testing.B) {
		for b.Loop() {
			_, err := trail.Query(b.Context(), audit.Filter{Limit: 200_000}, func(*audit.Record) error { return nil })
			require.NoError(b, err)
		}
		b.ReportMetric(float64(b.N)*200_000/b.Elapsed().Seconds(), "records/s")
	})
	b.Run("verify", func(b *testing.B) {
		var memory runtime.MemStats
		var peak uint64
		var calls int
		for b.Loop() {
			require.EqualValues(b, size, audittest.Intact(b, trail, audit.VerifyOptions{Progress: func(int64, int64) {
				if calls++; calls%100 == 0 {
					runtime.ReadMemStats(&memory)
					peak = max(peak, memory.HeapInuse)
				}
			}}).Proven)
		}
		b.ReportMetric(float64(b.N*size)/b.Elapsed().Seconds(), "records/s")
		b.ReportMetric(float64(peak)/1e6, "peak-heap-MB")
	})
}

// bytesPerSealedRecord counts every file of the sealed segments: records, index and checkpoints.
func bytesPerSealedRecord(t testing.TB, dir string) float64 {
	active := filepath.Base(files(t, dir, "*.jsonl")[0])[:16]
	var total int64
	records, err := strconv.ParseInt(active, 10, 64)
	require.NoError(t, err)
	require.NoError(t, filepath.WalkDir(dir, func(_ string, entry fs.DirEntry, _ error) error {
		info, err := entry.Info()
		if err == nil && entry.Name() < active {
			total += info.Size()
		}
		return err
	}))
	return float64(total) / float64(records)
}

// BenchmarkReadLine compares the span package's readers with pdata's.
func BenchmarkReadLine(b *testing.B) {
	line, err := fullRecord("").MarshalBinary()
	require.NoError(b, err)
	var facts span.Facts
	for name, read := range map[string]func([]byte) error{
		"facts":  facts.Scan,
		"record": new(audit.Record).UnmarshalBinary,
		"pdata": func(line []byte) error {
			_, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(line)
			return err
		},
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := read(line); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
