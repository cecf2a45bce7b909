package audit_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func export(t testing.TB, trail *audit.Trail, consentID string) string {
	var file strings.Builder
	_, err := trail.Export(t.Context(), audit.Selection{ConsentID: consentID}, &file)
	require.NoError(t, err)
	return file.String()
}

func proven(file string, keys ...string) (records []*audit.Record, err error) {
	_, err = audit.VerifyEvidence(strings.NewReader(file), keys, nil,
		func(r *audit.Record) error { records = append(records, r); return nil })
	return records, err
}

func TestEvidenceHoldsOneConsentAndNothingElse(t *testing.T) {
	f := newFixture(t)
	for _, consent := range f.traffic.Consents {
		file := export(t, f.trail(t), consent.ID)
		records, err := proven(file, f.keys(t)...)
		require.NoError(t, err)
		assert.Equal(t, audittest.All(t, f.trail(t), audit.Filter{ConsentID: consent.ID}), records)
		for _, r := range f.records[:100] {
			assert.Equal(t, r.ConsentID == consent.ID, strings.Contains(file, r.ConsentID) || strings.Contains(file, r.Customer))
		}
	}
	_, err := f.trail(t).Export(t.Context(), audit.Selection{ConsentID: "unknown"}, nil)
	assert.ErrorIs(t, err, audit.ErrNotFound)
}

func TestExportWaitsForALiveCheckpointAndReportsWhatItLeavesOut(t *testing.T) {
	t.Parallel()
	f := &fixture{Options: smallSegments(t), traffic: audittest.NewTraffic(1, 1)}
	journal := audittest.Open(t, f.Options)
	id := f.traffic.Append(t, journal, 3)[0].ConsentID
	records, err := proven(export(t, f.trail(t), id))
	assert.Len(t, records, 3, err)
	require.NoError(t, journal.Close())
	f.unsign(t)
	exported, err := f.trail(t).Export(t.Context(), audit.Selection{ConsentID: id}, new(bytes.Buffer))
	assert.Equal(t, audit.Exported{Records: 3, Unsigned: 10}, exported, err)
}

func TestChangedEvidenceIsRefused(t *testing.T) {
	f := newFixture(t)
	id, otherID := f.traffic.Consents[0].ID, f.traffic.Consents[1].ID
	file := export(t, f.trail(t), id)
	lines := strings.SplitAfter(file, "\n")
	_, stranger, _ := audit.GenerateKey("consentgate")
	_, err := proven(file, stranger)
	assert.ErrorContains(t, err, "not signed by a trusted key")
	for want, changed := range map[string]string{
		"was edited":            strings.Replace(file, "allow", "deny", 1),
		"was made with":         strings.Join(slices.Delete(slices.Clone(lines), 2, 3), ""),
		"reordered or repeated": lines[0] + lines[2] + lines[1] + strings.Join(lines[3:], ""),
		"not about the consent": strings.Replace(file, id, otherID, 1),
		"not signed":            strings.Replace(file, `\n700\n`, `\n701\n`, 1),
		"cannot be read":        file[:len(file)-50],
		"format version 2":      strings.Replace(file, `"version":1`, `"version":2`, 1),
		"not an evidence file":  `{"consent_id":"` + strings.Repeat("x", 17<<20),
	} {
		_, err := proven(changed, f.keys(t)...)
		assert.ErrorContains(t, err, want)
	}

	var pretty bytes.Buffer
	for _, line := range lines[:len(lines)-1] {
		require.NoError(t, json.Indent(&pretty, []byte(line), "", "\t"))
	}
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(file)
	require.NoError(t, err)
	for _, saved := range []string{pretty.String(), "\xef\xbb\xbf" + strings.ReplaceAll(file, "\n", "\r\n"), wide} {
		records, err := proven(saved, f.keys(t)...)
		assert.Len(t, records, len(lines)-2, err)
	}
}

func FuzzEvidence(fuzz *testing.F) {
	f, _, records := smallFixture(fuzz)
	keys := f.keys(fuzz)
	fuzz.Add(export(fuzz, f.trail(fuzz), records[0].ConsentID))
	fuzz.Fuzz(func(t *testing.T, file string) {
		_, _ = proven(file)
		found, _ := proven(file, keys...)
		for _, r := range found {
			require.Contains(t, records, r)
		}
	})
}
