package dashboard

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/consentgate/consentgate/audit"
)

func TestAPartialAnswerIsAReadAndAFailureIsNone(t *testing.T) {
	w := newWorld(t)
	c := w.budgeting()
	partial, tooLarge := w.read(c, "transactions", ago(1), true), w.read(c, "transactions", ago(1), true)
	partial.Reasons, tooLarge.Reasons = []string{"answer_too_large"}, []string{"answer_too_large"}
	tooLarge.Status = http.StatusBadGateway
	undecided := w.read(c, "transactions", ago(1), true)
	undecided.Outcome, undecided.Reasons, undecided.Status = audit.Deny, []string{"policy_error"}, 503
	w.record(partial, tooLarge, undecided)
	assert.Contains(t, w.text("connection?id="+c.ID), "Reads: 1 ")
}
