package console

import (
	"cmp"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
)

const benchRecords = 2_000_000

// fill writes 29 days of calls under 2,000 consents, each of which has calls in all parts of the trail.
func (w *world) fill() {
	start, random := time.Now().Add(-29*oneDay), rand.New(rand.NewPCG(1, 2))
	var models []*audit.Record
	for n := range 2000 {
		c := w.grant(n, start, start.Add(30*oneDay+time.Duration(n)*10*time.Minute))
		for _, resource := range []string{"accounts", "balances", "transactions", "beneficiaries"} {
			models = append(models, w.decide(c, resource, c.Accounts[0], start))
		}
	}
	var batch []*audit.Record
	for i := range benchRecords {
		r := *models[random.IntN(len(models))]
		r.Start = start.Add(29 * oneDay / benchRecords * time.Duration(i))
		r.ID, r.End, r.Request.RequestID = "", r.Start.Add(time.Millisecond), uuid.NewString()
		if batch = append(batch, &r); len(batch) == 1000 {
			require.NoError(w.t, w.Journal.Append(batch...))
			batch = nil
		}
	}
}

// BenchmarkPages serves each page, its record included, from a trail of 2,000,000 records.
// CONSENTGATE_BENCH_DIR names a folder in which the trail is kept for the next run.
func BenchmarkPages(b *testing.B) {
	w := openWorld(b, cmp.Or(os.Getenv("CONSENTGATE_BENCH_DIR"), b.TempDir()), shadowSettings)
	if w.Journal.Stats().Records < benchRecords {
		w.fill()
	}
	w.await(func() bool { return w.Journal.Stats().Signed >= benchRecords })
	w.verifier.stop()
	old := w.newest(audit.Filter{Outcome: audit.Deny, Until: time.Now().Add(-20 * oneDay)})
	activation := w.newest(audit.Filter{Kinds: []audit.Kind{audit.KindPolicy}})

	for page := range slices.Chunk([]string{
		"overview_day", "?period=24h", "overview_all", "?period=12m",
		"search", "search", "search_refusals", "search?outcome=deny&client=lendwise", "search_no_match", "search?reason=none",
		"search_customer", "search?customer=" + old.Customer, "search_trace", "search?trace-id=" + old.TraceID,
		"search_customer_no_match", "search?reason=none&customer=" + old.Customer,
		"consents", "consents?status=Authorised", "customer", "customer?id=" + old.Customer,
		"consent", "consent?id=" + old.ConsentID, "decision", "record?id=" + old.ID,
		"policies", "policies", "activation", "record?id=" + activation.ID, "policy", "policy?digest=" + activation.Policy.Digest,
	}, 2) {
		b.Run(page[0], func(b *testing.B) {
			for b.Loop() {
				w.forget()
				require.Equal(b, http.StatusOK, w.get(page[1]).Code)
			}
		})
	}
	b.Run("find_no_match", func(b *testing.B) {
		for b.Loop() {
			require.Equal(b, http.StatusNotFound, w.post("find", url.Values{"id": {"unknown"}}).Code)
		}
	})
}
