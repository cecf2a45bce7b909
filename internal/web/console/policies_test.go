package console

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
)

func TestADecisionIsExplainedByTheRulesOfItsTime(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	c := w.liveConsent(7)
	trimmed := w.read(c, "transactions")
	w.editPolicy("offers.rego", officersRule)
	refused := w.decide(c, "offers", "acc-7", time.Now())
	require.NoError(t, w.Recorder.Append(refused))
	w.editPolicy("offers.rego", "package consentgate.access\n")

	page := textOf(w.page("record?id=" + refused.ID))
	for _, expected := range []string{"Offers may be read only with the customer present", `input.caller.client == "savr"`, "offers.rego, line 5", refused.TraceID} {
		require.Contains(t, page, expected)
	}
	require.NotContains(t, page, "The record adds")
	refused.ID, refused.Message = "", "The consent belongs to another caller."
	require.NoError(t, w.Recorder.Append(refused))
	require.Contains(t, textOf(w.page("record?id="+refused.ID)), "The record adds: The consent belongs to another caller.")

	page = textOf(w.page("record?id=" + trimmed.ID))
	for _, expected := range []string{"Why the policy allowed it", "Debits are removed.", "14 records released", "Fields that need a Detail permission 28"} {
		require.Contains(t, page, expected)
	}

	kept, err := filepath.Glob(filepath.Join(w.Journal.Dir(), "policies", refused.Policy.Digest+"*"))
	require.NoError(t, err)
	require.Len(t, kept, 1)
	require.NoError(t, os.Remove(kept[0]))
	w.forget()
	require.Regexp(t, "The rules behind this record cannot be shown.*customer_needed", textOf(w.page("record?id="+refused.ID)))
}

func TestPoliciesShowHistoryRejectionsAndTheShadow(t *testing.T) {
	t.Parallel()
	w := openWorld(t, t.TempDir(), shadowSettings)
	first := w.newest(audit.Filter{Kinds: []audit.Kind{audit.KindPolicy}})
	require.Contains(t, w.page("record?id="+first.ID), "no earlier version")
	w.read(w.liveConsent(5), "balances")
	w.await(func() bool { return w.newest(audit.Filter{Action: "disagree"}) != nil })
	require.Contains(t, textOf(w.page("record?id="+w.newest(audit.Filter{Action: "disagree"}).ID)), "Why the shadow policy would refuse it")

	setting := w.editPolicy("settings/data.yaml", "max_consent_days: 180\n")
	require.Contains(t, textOf(w.page("record?id="+setting.ID)), "max_consent_days 365 180")
	rule := w.editPolicy("offers.rego", officersRule)
	changed := textOf(w.page("record?id=" + rule.ID))
	require.Contains(t, changed, "+package consentgate.access")
	require.NotContains(t, changed, "max_consent_days")

	w.editPolicy("offers.rego", officersRule+"deny contains {")
	page := w.page("policies")
	for _, expected := range []string{
		"The latest edit is not in force", "offers.rego:10", "max_consent_days 180", "Offers may be read only with the customer present",
		"decided 1 call and disagreed on 1", "Client blocked lendwise",
	} {
		require.Contains(t, textOf(page), expected)
	}
	require.Contains(t, textOf(w.page(linkTo(page, "See how it differs from the policy in force"))), "blocked_clients none lendwise")
	require.Contains(t, w.page(""), "A policy edit is not in force")

	disagreements := make([]*audit.Record, historyRead+1)
	for i := range disagreements {
		disagreements[i] = &audit.Record{Kind: audit.KindShadow, Action: "disagree", Client: "of-an-earlier-candidate"}
	}
	require.NoError(t, w.Recorder.Append(disagreements...))
	page = w.page("policies")
	require.Contains(t, page, first.ID, "a busy shadow does not hide the history")
	require.NotContains(t, page, "of-an-earlier-candidate")
}

func TestPoliciesShowWhoMadeTheChange(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	activation := w.editPolicy("change.yaml", "author: Dana <b>\nreason: Ticket 12\n")
	for _, path := range []string{"policies", "policy?digest=" + activation.Policy.Digest} {
		require.NotContains(t, w.page(path), "<b>")
	}
	require.Regexp(t, "author .*Dana.*reason .*Ticket 12", textOf(w.page("policies")))
}
