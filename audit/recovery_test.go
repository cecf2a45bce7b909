package audit_test

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/block"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

// unsign leaves the fixture as a crash would have after ten more records.
func (f *fixture) unsign(t testing.TB) {
	log := strings.TrimSuffix(f.active(t), "jsonl") + "checkpoints"
	checkpoint, seals := read(t, f.path("checkpoint")), read(t, log)
	f.SegmentSize = 0
	f.extend(t, 10)
	write(t, f.path("checkpoint"), checkpoint)
	write(t, log, append(seals, `{"size":7`...))
}

func TestATornLastLineIsRepairedAndRecorded(t *testing.T) {
	f := newFixture(t)
	f.unsign(t)
	content := read(t, f.active(t))
	write(t, f.active(t), content[:len(content)-100])
	before := audittest.Intact(t, f.trail(t), audit.VerifyOptions{})
	assert.Equal(t, [2]int64{700, 9}, [2]int64{before.Proven, before.Unsigned})

	require.NoError(t, audittest.Open(t, f.Options).Close())
	after := audittest.Intact(t, f.trail(t), audit.VerifyOptions{Checkpoints: []string{before.Checkpoint}})
	assert.Equal(t, [2]int64{711, 0}, [2]int64{after.Proven, after.Unsigned})
	assert.Equal(t, []string{"repair", "recover"}, ownActions(t, f.trail(t)))
	assert.Contains(t, after.Notes[1], "Records 700 to 708 were found unsigned")
}

func TestZerosInTheUnsignedTailAreRepaired(t *testing.T) {
	original := newFixture(t)
	original.unsign(t)
	content := read(t, original.active(t))
	lines := bytes.SplitAfter(content, []byte("\n"))
	unsigned := len(content) - len(bytes.Join(lines[len(lines)-11:], nil))
	for name, c := range map[string]struct {
		at, zeros int
		kept      bool
	}{
		"a page amid whole lines":   {unsigned + len(lines[len(lines)-11]) + 50, 4096, true},
		"from the first byte":       {unsigned, 512, true},
		"more than a line can hold": {len(content), 4 << 20, false},
	} {
		t.Run(name, func(t *testing.T) {
			f := original.clone(t)
			damaged := slices.Concat(content[:c.at], make([]byte, c.zeros), content[min(c.at+c.zeros, len(content)):])
			write(t, f.active(t), damaged)
			log := strings.TrimSuffix(f.active(t), "jsonl") + "checkpoints"
			write(t, log, append(read(t, log), "\x00\x00\x00}\n"...))
			before := audittest.Intact(t, f.trail(t), audit.VerifyOptions{})
			assert.EqualValues(t, bytes.Count(content[unsigned:c.at], []byte("\n")), before.Unsigned)

			f.extend(t, 0)
			after := audittest.Intact(t, f.trail(t), audit.VerifyOptions{Checkpoints: []string{before.Checkpoint}})
			assert.Greater(t, after.Proven, 700+before.Unsigned)
			assert.Contains(t, ownActions(t, f.trail(t)), "repair")
			if kept := files(t, f.Dir, "*.torn"); c.kept {
				assert.Equal(t, damaged[bytes.LastIndexByte(content[:c.at], '\n')+1:], read(t, kept[0]))
				assert.Contains(t, after.Notes[0], filepath.Base(kept[0]))
			} else {
				assert.Empty(t, kept)
			}
		})
	}
}

func TestACrashWhileSealingIsFinished(t *testing.T) {
	f := newFixture(t)
	packed := files(t, f.Dir, "*.zst")
	for i, path := range packed[len(packed)-2:] {
		lines, err := block.Unpack(nil, read(t, path))
		require.NoError(t, err)
		write(t, strings.TrimSuffix(path, ".zst"), lines)
		if i == 1 {
			require.NoError(t, os.Rename(path, strings.TrimSuffix(path, "jsonl.zst")+"packing"))
		}
	}
	audittest.Intact(t, f.trail(t), audit.VerifyOptions{})
	f.extend(t, 1)
	assert.Len(t, files(t, f.Dir, "*.jsonl"), 1)
	assert.EqualValues(t, 701, audittest.Intact(t, f.trail(t), audit.VerifyOptions{}).Proven)
}

func TestSegmentsThatSigningHasNotReachedAreUnsigned(t *testing.T) {
	f := &fixture{Options: smallSegments(t), traffic: audittest.NewTraffic(1, 5)}
	f.extend(t, 10)
	checkpoint, log := read(t, f.path("checkpoint")), read(t, f.path("0000000000000000.checkpoints"))
	f.extend(t, 500)
	for _, path := range files(t, f.Dir, "*.zst") {
		lines, err := block.Unpack(nil, read(t, path))
		require.NoError(t, err)
		write(t, strings.TrimSuffix(path, ".zst"), lines)
	}
	for _, path := range slices.Concat(files(t, f.Dir, "*.zst"), files(t, f.Dir, "*.checkpoints")) {
		require.NoError(t, os.Remove(path))
	}
	write(t, f.path("checkpoint"), checkpoint)
	write(t, f.path("0000000000000000.checkpoints"), log)
	assert.EqualValues(t, 500, audittest.Intact(t, f.trail(t), audit.VerifyOptions{}).Unsigned)
	f.extend(t, 0)
	assert.EqualValues(t, 511, audittest.Intact(t, f.trail(t), audit.VerifyOptions{}).Proven)
}

func TestOtherDamageStopsStartUpAndIsLeftAlone(t *testing.T) {
	original := newFixture(t)
	original.SegmentSize = 0
	original.extend(t, 10)
	for name, damage := range map[string]func(*testing.T, *fixture){
		"an edited record": func(t *testing.T, f *fixture) {
			write(t, f.active(t), bytes.Replace(read(t, f.active(t)), []byte("client-"), []byte("cliant-"), 1))
		},
		"a signed record torn": func(t *testing.T, f *fixture) {
			content := read(t, f.active(t))
			write(t, f.active(t), content[:len(content)-1])
		},
		"zeros in a signed record": func(t *testing.T, f *fixture) {
			content := read(t, f.active(t))
			clear(content[len(content)-50 : len(content)-10])
			write(t, f.active(t), content)
		},
		"a removed record": func(t *testing.T, f *fixture) {
			changeLines(t, f.active(t), func(lines [][]byte) [][]byte { return slices.Delete(lines, 2, 3) })
		},
		"a whole line of rubbish at the end": func(t *testing.T, f *fixture) {
			write(t, f.active(t), append(read(t, f.active(t)), "rubbish\n"...))
		},
		"the active segment removed": func(t *testing.T, f *fixture) { require.NoError(t, os.Remove(f.active(t))) },
		"the checkpoint removed":     func(t *testing.T, f *fixture) { require.NoError(t, os.Remove(f.path("checkpoint"))) },
		"the manifest removed":       func(t *testing.T, f *fixture) { require.NoError(t, os.Remove(f.path("trail.json"))) },
	} {
		t.Run(name, func(t *testing.T) {
			f := original.clone(t)
			damage(t, f)
			evidence := func() (all []byte) {
				for _, path := range slices.Concat(files(t, f.Dir, "*.jsonl*"), files(t, f.Dir, "*checkpoint*")) {
					all = append(append(all, filepath.Base(path)...), read(t, path)...)
				}
				return all
			}
			before := evidence()
			_, err := audit.Open(f.Options)
			require.ErrorContains(t, err, "the trail is damaged")
			assert.True(t, bytes.Equal(before, evidence()))
		})
	}
}

func TestAForgedHistoryIsNotSignedAtStartUp(t *testing.T) {
	genuine, forged := newFixture(t), newFixture(t)
	forgersKey := forged.keys(t)[0]
	forged.KeyDir = genuine.KeyDir
	manifest := read(t, forged.path("trail.json"))
	write(t, forged.path("trail.json"), regexp.MustCompile(`"consentgate\+.*"`).ReplaceAllLiteral(manifest, []byte(`"`+genuine.keys(t)[0]+`"`)))
	_, err := audit.Open(forged.Options)
	require.ErrorContains(t, err, "not signed by the key that was in use")

	// Passing the forgery off as a change of key works, but leaves a note that the auditor sees.
	write(t, forged.path("trail.json"), manifest)
	forged.extend(t, 1)
	require.Contains(t, forged.keys(t), forgersKey)
	assert.Contains(t, audittest.Intact(t, forged.trail(t), audit.VerifyOptions{Keys: genuine.keys(t)}).Notes[0], "The old key did not sign")
}

func TestANewerFolderIsRefusedByName(t *testing.T) {
	f := newFixture(t)
	write(t, f.path("trail.json"), bytes.Replace(read(t, f.path("trail.json")), []byte(`"version": 1`), []byte(`"version": 2`), 1))
	_, err := audit.Open(f.Options)
	assert.ErrorContains(t, err, "format version 2")
	_, err = audit.OpenDir(f.Dir)
	assert.ErrorContains(t, err, "format version 2")
}

func TestKeyRotation(t *testing.T) {
	f := newFixture(t)
	var private, public [4]string
	public[0] = f.keys(t)[0]
	for i := 1; i < 4; i++ {
		var err error
		private[i], public[i], err = audit.GenerateKey("bank")
		require.NoError(t, err)
	}
	trusting := func(keys ...string) audit.VerifyOptions { return audit.VerifyOptions{Keys: keys} }

	f.SigningKey = private[1] // at a restart, with the generated key still at hand
	journal := audittest.Open(t, f.Options)
	f.SigningKey = private[2] + "\n" // at a reload
	require.NoError(t, journal.Configure(f.Settings))
	require.NoError(t, journal.Configure(f.Settings))
	f.traffic.Append(t, journal, 5)
	require.NoError(t, journal.Close())
	assert.Equal(t, []string{"rotate_key", "rotate_key"}, ownActions(t, f.trail(t)))
	for _, key := range public[:3] {
		assert.EqualValues(t, 707, audittest.Intact(t, f.trail(t), trusting(key)).Proven)
	}
	assert.Equal(t, audit.FaultSignature, f.fault(t, trusting(public[3])).Kind)

	f.SigningKey = private[3] // at a restart, with the old key gone
	f.extend(t, 5)
	fault := f.fault(t, trusting(public[0]))
	assert.Equal(t, audit.FaultSignature, fault.Kind)
	assert.EqualValues(t, 707, fault.Index)
	assert.Contains(t, audittest.Intact(t, f.trail(t), trusting(public[0], public[3])).Notes[2], "The old key did not sign")
}

func TestAChangeOfPseudonymKeyIsRecordedAndNoticed(t *testing.T) {
	f := newFixture(t)
	next := audit.NewPseudonyms([]byte("next"))
	_, err := f.trail(t).CheckPseudonyms(t.Context(), next)
	require.ErrorContains(t, err, "not the trail's pseudonym key")
	f.PseudonymFingerprint = next.Fingerprint()
	f.extend(t, 1)
	others, err := f.trail(t).CheckPseudonyms(t.Context(), next)
	require.NoError(t, err)
	assert.True(t, others)
	assert.Equal(t, []string{"rotate_pseudonym_key"}, ownActions(t, f.trail(t)))
}
