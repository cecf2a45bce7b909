package consent

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestAChangeOfLabelsMayNarrow(t *testing.T) {
	labelled := func(labels ...string) *Consent {
		return &Consent{Status: Authorised, Accounts: []string{"a", "b"}, Details: []Account{{ID: "a", Labels: labels}}}
	}
	assert.True(t, labelled("closed").Narrows(labelled()))
	assert.True(t, labelled().Narrows(labelled("verified")))
	assert.False(t, labelled("joint").Narrows(labelled("joint")))
	assert.False(t, labelled("closed").NarrowsOn(labelled(), "b"))
}
