package auditview_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/desk/auditview"
)

func TestUntilIncludesAllThatItNames(t *testing.T) {
	ends := map[string]string{"2026": "2027-01-01", "2026-11": "2026-12-01", "2026-w51": "2026-12-21"}
	for until, want := range ends {
		_, end, err := auditview.ParsePeriod("2026", until, now)
		require.NoError(t, err, until)
		assert.Equal(t, want+" 00:00:00", end.In(riyadh).Format(time.DateTime))
	}
}
