package pipeline_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPromise2OnlyTheCodesOfAnUpstreamsErrorArePassedOn(t *testing.T) {
	t.Parallel()
	const said = `{"Code":"secret","Message":"Card 4111111111111111 is secret.","Errors":[` +
		`{"ErrorCode":"UK.OBIE.Field.Invalid","Message":"secret","Url":"https://bank.example/secret"}]}`
	for _, strict := range []bool{false, true} {
		r := newRig(t, fmt.Sprintln("strict_disclosure:", strict))
		id := r.consent("a1")
		for _, status := range []int{400, 403, 404, 429, 500, 503} {
			r.host.upstream = says(status, said, "Retry-After", "7")
			a := r.get(v31+"/balances", id)
			require.Equal(t, []any{status, "upstream_error"}, a.ending())
			require.Equal(t, "UK.OBIE.Field.Invalid", a.get("Errors.0.ErrorCode"))
			require.Equal(t, "7", a.Header().Get("Retry-After"))
			require.NotContains(t, a.Body.String(), "secret")
			require.Equal(t, status, r.recordOf(a).UpstreamStatus)
		}
		r.host.upstream = says(http.StatusInternalServerError, "panic at secret.go")
		require.NotContains(t, r.get(v31+"/balances", id).Body.String(), "secret")
	}
}
