package policytool

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestReplayHoldsAReadOfAllAccountsToEveryQuota(t *testing.T) {
	h := newHistory(t)
	for _, read := range []struct {
		hour    float64
		account string
	}{{0, "a_2"}, {0.5, ""}, {2, ""}, {4, ""}, {4.1, "a_1"}} {
		h.add(read.hour, fmt.Sprintf(`{"request": {"account": %q},
			"consent": {"accounts": ["a_1", "a_2"], "labels": {"a_2": ["business"]}}}`, read.account))
	}
	_, groups := h.replay(set(t, "quotas.rego", `package consentgate.access

quotas contains {"calls": 1, "hours": 1} if "business" in input.request.account_labels

quotas contains {"calls": 2, "hours": 24}
`))
	assert.Equal(t, []string{"2 now refused: quota_exceeded, acme"}, groups, "at 0.5 and 4 hours")
}
