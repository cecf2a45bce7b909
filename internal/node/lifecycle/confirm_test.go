package lifecycle_test

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/node/lifecycle"
)

func TestAStepFindsEveryEarlierChangeInTheHistory(t *testing.T) {
	service, store, _ := newService(t)
	seed(t, store, "c", time.Now())
	var banks sync.WaitGroup
	for range 20 {
		banks.Go(func() {
			_, err := service.Change(t.Context(), lifecycle.Origin{Actor: "bank:B"}, "c", consent.ActionAuthorise, "",
				func(current *consent.Consent, change consent.Change) (*consent.Consent, error) {
					history, err := store.History(t.Context(), "c")
					assert.NoError(t, err)
					assert.Len(t, history, current.Version)
					return current.Authorise("psu", consent.AccountsOf("a1"), change)
				})
			assert.NoError(t, err)
		})
	}
	banks.Wait()
}

// A busy machine only makes these calls slower, so the test asks for a least time alone.
func TestPromise3WhatNarrowsOrConfirmsOutlastsTheLease(t *testing.T) {
	bank := lifecycle.Origin{Actor: "bank:B"}
	type call func(s *lifecycle.Service, c *consent.Consent) error
	revoke := func(s *lifecycle.Service, _ *consent.Consent) error {
		_, err := s.Revoke(t.Context(), bank, "c", "")
		if status, _ := lifecycle.Classify(err); status == http.StatusConflict {
			return nil
		}
		return err
	}
	narrow := func(s *lifecycle.Service, _ *consent.Consent) error {
		_, err := s.Authorise(t.Context(), bank, "c", nil, "psu", []consent.Account{{ID: "a1"}})
		return err
	}
	bulk := func(s *lifecycle.Service, _ *consent.Consent) error {
		_, _, err := s.RevokePage(t.Context(), bank, consent.Filter{Client: "acme", Limit: 9}, "")
		return err
	}
	remove := func(s *lifecycle.Service, c *consent.Consent) error {
		var batch lifecycle.Batch
		own := bank // Record writes to its origin
		record := own.Record(audit.KindDecision, "delete")
		next, err := c.Delete(consent.Change{At: time.Now(), RecordID: record.ID})
		if err != nil {
			return err
		}
		s.AddDelete(&batch, c, next, record)
		return s.Commit(t.Context(), &batch)
	}
	view := func(s *lifecycle.Service, c *consent.Consent) error { return s.Confirm(t.Context(), bank, c) }
	repeat := func(s *lifecycle.Service, _ *consent.Consent) error { return s.ConfirmRepeat(t.Context(), true) }

	for name, calls := range map[string][]call{
		"revoke": {revoke, revoke, view, remove}, "narrow": {narrow, narrow, view}, "bulk": {bulk, bulk}, "delete": {remove, repeat},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			first, wrapped, _ := newService(t)
			seed(t, wrapped, "c", time.Now())
			_, err := first.Authorise(t.Context(), bank, "c", nil, "psu", []consent.Account{{ID: "a1"}, {ID: "a2"}})
			require.NoError(t, err)
			for i, call := range calls {
				// Each call comes to another node, which cannot know whether the first has been answered.
				node := &lifecycle.Service{Store: wrapped.Store, Recorder: first.Recorder, Notifier: first.Notifier, Logger: first.Logger}
				c, err := wrapped.Get(t.Context(), "c")
				require.NoError(t, err)
				start := time.Now()
				require.NoError(t, call(node, c))
				assert.Greater(t, time.Since(start), lifecycle.Lease, "call %d", i)
			}
		})
	}
}
