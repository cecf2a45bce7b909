package audit_test

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/charmap"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func fixtureOf(t *testing.T, records ...*audit.Record) *fixture {
	f := &fixture{Options: audittest.Options(t.TempDir())}
	journal := audittest.Open(t, f.Options)
	require.NoError(t, journal.Append(records...))
	require.NoError(t, journal.Close())
	return f
}

func TestTheListOfPseudonymKeysCannotBeChanged(t *testing.T) {
	key, swapped := audit.NewPseudonyms([]byte(audittest.PseudonymKey)), audit.NewPseudonyms([]byte("another"))
	original := fixtureOf(t, &audit.Record{Kind: audit.KindDecision, PseudonymKey: key.Fingerprint()}, &audit.Record{Kind: audit.KindLogin})
	audittest.Intact(t, original.trail(t), audit.VerifyOptions{})
	for _, list := range []string{"", `"` + swapped.Fingerprint() + `"`} {
		f := original.clone(t)
		write(t, f.path("trail.json"), []byte(strings.Replace(string(read(t, f.path("trail.json"))), `"`+key.Fingerprint()+`"`, list, 1)))
		assert.Equal(t, audit.FaultPseudonymKey, f.fault(t, audit.VerifyOptions{}).Kind)
		_, err := f.trail(t).CheckPseudonyms(t.Context(), swapped)
		assert.ErrorContains(t, err, "was changed")
	}
}

func TestVerifyChecksTheKeptPolicySets(t *testing.T) {
	policy := audit.Policy{Digest: fmt.Sprintf("%x", sha256.Sum256([]byte("rules")))}
	activated := fixtureOf(t, &audit.Record{Kind: audit.KindPolicy, Action: "activate", Policy: policy})
	pruned := fixtureOf(t, &audit.Record{Kind: audit.KindDecision, Action: "read", Policy: policy})
	assert.Contains(t, activated.fault(t, audit.VerifyOptions{}).Message, "was removed")
	assert.Contains(t, audittest.Intact(t, pruned.trail(t), audit.VerifyOptions{}).Notes[0], "NOT here")
	for _, f := range []*fixture{activated, pruned} {
		set := f.path(filepath.Join("policies", policy.Digest+".set"))
		write(t, set, []byte("rules"))
		assert.Empty(t, audittest.Intact(t, f.trail(t), audit.VerifyOptions{}).Notes)
		write(t, set, []byte("other rules"))
		assert.Contains(t, f.fault(t, audit.VerifyOptions{}).Message, "was changed")
	}
	gaps, err := audit.Retire(t.Context(), activated.Dir, "")
	assert.Empty(t, gaps, "a restore still uses the records", err)
}

func TestAnInterruptedFirstStartIsNoLostTrail(t *testing.T) {
	unbegun, damaged := fixtureOf(t), fixtureOf(t, &audit.Record{Kind: audit.KindLogin})
	for f, want := range map[*fixture]int{unbegun: 0, damaged: 1} {
		require.NoError(t, os.Remove(f.path("trail.json")))
		gaps, err := audit.Retire(t.Context(), f.Dir, "")
		require.NoError(t, err)
		assert.Len(t, gaps, want)
		require.NoError(t, audittest.Open(t, f.Options).Close())
	}
}

func TestEachMissingSegmentIsAGap(t *testing.T) {
	original := newFixture(t)
	original.SegmentSize = 0
	original.extend(t, 10)
	gaps, err := original.trail(t).Gaps(t.Context())
	require.NoError(t, err)
	require.Empty(t, gaps)
	segments := files(t, original.Dir, "*.jsonl*")
	for i, path := range segments {
		want := audit.Gap{Node: "node-1", From: firstOf(t, path), To: 710}
		if i+1 < len(segments) {
			want.To = firstOf(t, segments[i+1])
		}
		f := original.clone(t)
		removeSegment(t, f.path(filepath.Base(path)))
		gaps, err := f.trail(t).Gaps(t.Context())
		assert.Equal(t, []audit.Gap{want}, gaps, err)

		f = original.clone(t)
		require.NoError(t, os.Remove(f.path(filepath.Base(path))))
		gaps, err = f.trail(t).Gaps(t.Context())
		assert.True(t, len(gaps) > 0 || err != nil)
	}
}

func misread(t testing.TB, page *charmap.Charmap, text string) string {
	garbled, err := page.NewDecoder().String(text)
	require.NoError(t, err)
	return garbled
}

func TestAGarbledCheckpointAccusesNoTrail(t *testing.T) {
	f := fixtureOf(t, &audit.Record{Kind: audit.KindLogin})
	kept := string(read(t, f.path("checkpoint")))
	wrapped := regexp.MustCompile(`(?m)^(.{60})`).ReplaceAllString(kept, "$1\n")
	for name, sent := range map[string]string{
		"wrapped":              wrapped,
		"wrapped at its space": strings.ReplaceAll(kept, " ", "\n"),
		"quoted in a reply":    "On Monday you wrote:\r\n>> " + strings.ReplaceAll(wrapped, "\n", "\r\n>> ") + "\r\nKind regards",
		"on one line":          strings.Join(strings.Fields(kept), " "),
		"a JSON string":        fmt.Sprintf("%+q", kept),
		"quoted-printable":     strings.NewReplacer("=", "=3D", "—", "=E2=80=94", "consentgate ", "consent=\r\ngate ").Replace(kept),
		"code page 437":        misread(t, charmap.CodePage437, kept),
		"Windows-1252":         misread(t, charmap.Windows1252, kept),
		"saved as ANSI":        strings.ReplaceAll(kept, "—", "\x97"),
		"saved as ASCII":       strings.ReplaceAll(kept, "—", "???"),
	} {
		_, err := audit.ReadCheckpoints(sent)
		assert.ErrorContains(t, err, "no sign of forgery", name)
	}
	found, err := audit.ReadCheckpoints("\n" + kept + "\n\n" + kept + strings.TrimSpace(kept))
	assert.Equal(t, []string{kept, kept, kept}, found, err)
	_, err = audit.ReadCheckpoints(kept + kept[:len(kept)-20])
	assert.ErrorContains(t, err, "checkpoint 2 is not")
	for _, mistyped := range []string{strings.Replace(kept, "\n1\n", "\n7\n", 1), strings.Replace(kept, "node-1", "node-l", 1)} {
		_, err = f.trail(t).Verify(t.Context(), audit.VerifyOptions{Checkpoints: []string{mistyped}})
		assert.ErrorContains(t, err, "garbled")
	}
}

func FuzzCheckpointText(f *testing.F) {
	f.Add(string(read(f, filepath.Join("testdata", "v1", "audit", "checkpoint"))))
	f.Fuzz(func(t *testing.T, text string) {
		found, err := audit.ReadCheckpoints(text)
		require.Equal(t, err == nil, len(found) > 0)
	})
}

func TestGarbledEvidenceIsNotCalledForged(t *testing.T) {
	f := fixtureOf(t, &audit.Record{Kind: audit.KindConsent, ConsentID: "c", Message: "Zoë — مرحبا"})
	file := export(t, f.trail(t), "c")
	for _, page := range []*charmap.Charmap{charmap.CodePage437, charmap.CodePage850, charmap.Windows1256} {
		_, err := proven(misread(t, page, file), f.keys(t)...)
		assert.ErrorContains(t, err, "no sign of forgery")
	}
	header, entries, _ := strings.Cut(file, "\n")
	wrap := func(text string) string { return regexp.MustCompile(`.{76}`).ReplaceAllString(text, "$0\r\n") }
	for _, sent := range []string{wrap(file), header + "\n" + wrap(entries), "> " + file, regexp.MustCompile(`[^\x00-\x7f]`).ReplaceAllString(file, "?")} {
		_, err := proven(sent, f.keys(t)...)
		assert.ErrorContains(t, err, "no sign of forgery")
	}
}
