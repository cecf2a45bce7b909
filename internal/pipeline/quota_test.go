package pipeline_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/pipeline"
	"github.com/consentgate/consentgate/internal/pipeline/share"
)

func TestAShedCallLeavesAPageItsFreeUses(t *testing.T) {
	t.Parallel()
	r := newRig(t, "max_unattended_calls: 1\n", func(c *pipeline.Config) { c.Gate = share.NewGate(1) })
	id := r.consent("a1")
	r.host.upstream = says(200, `{"Data":{"Balance":[]},"Links":{"Next":"?page=2"}}`)
	next := r.get(v31+"/balances", id).get("Links.Next")

	r.Gate.Pass(t.Context(), owner.Client, func() {
		for range 3 {
			require.Equal(t, []any{503, "overloaded"}, r.get(next, id).ending())
		}
	})
	for _, status := range []int{http.StatusOK, http.StatusOK, http.StatusTooManyRequests} {
		require.Equal(t, status, r.get(next, id).Code, "a page can be retried, but not polled")
	}
}
