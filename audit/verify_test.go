package audit_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/block"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

func firstOf(t testing.TB, path string) int64 {
	first, err := strconv.ParseInt(filepath.Base(path)[:16], 10, 64)
	require.NoError(t, err)
	return first
}

func removeSegment(t testing.TB, path string) {
	for _, each := range files(t, filepath.Dir(path), filepath.Base(path)[:16]+"*") {
		require.NoError(t, os.Remove(each))
	}
}

func TestVerifyNamesTheFirstBadRecord(t *testing.T) {
	original := newFixture(t)
	original.SegmentSize = 0
	original.extend(t, 10)
	for _, c := range []struct {
		name   string
		kind   audit.FaultKind
		change func([][]byte) [][]byte
	}{
		{"edited", audit.FaultEdited, func(l [][]byte) [][]byte {
			l[3], l[6] = bytes.Replace(l[3], []byte("client-"), []byte("someone else "), 1), nil
			return l
		}},
		{"edited past the indexed part", audit.FaultEdited, func(l [][]byte) [][]byte {
			l[3] = bytes.Replace(l[3], []byte("Authorised"), []byte("Authorized"), 2)
			return l
		}},
		{"overwritten", audit.FaultEdited, func(l [][]byte) [][]byte { l[3] = []byte("{}\n"); return l }},
		{"removed", audit.FaultRemoved, func(l [][]byte) [][]byte { return slices.Delete(l, 3, 5) }},
		{"cut off", audit.FaultRemoved, func(l [][]byte) [][]byte { return l[:3] }},
		{"reordered", audit.FaultReordered, func(l [][]byte) [][]byte { l[3], l[7] = l[7], l[3]; return l }},
		{"repeated", audit.FaultInserted, func(l [][]byte) [][]byte { return slices.Insert(l, 3, l[1]) }},
	} {
		for where, path := range map[string]string{"sealed": files(t, original.Dir, "*.zst")[1], "active": original.active(t)} {
			t.Run(c.name+"/"+where, func(t *testing.T) {
				f := original.clone(t)
				changeLines(t, f.path(filepath.Base(path)), c.change)
				fault := f.fault(t, audit.VerifyOptions{Keys: original.keys(t)})
				assert.Equal(t, c.kind, fault.Kind, fault)
				assert.Equal(t, firstOf(t, path)+3, fault.Index, fault)
			})
		}
	}
}

func TestVerifyFindsAMissingSegment(t *testing.T) {
	original := newFixture(t)
	original.SegmentSize = 0
	original.extend(t, 10)
	for _, path := range files(t, original.Dir, "*.jsonl*") {
		for _, remove := range []func(string){
			func(path string) { removeSegment(t, path) },
			func(path string) { require.NoError(t, os.Remove(path)) },
		} {
			f := original.clone(t)
			remove(f.path(filepath.Base(path)))
			fault := f.fault(t, audit.VerifyOptions{})
			assert.Equal(t, firstOf(t, path), fault.Index, fault)
			assert.Contains(t, fault.Message, "removed")
		}
	}
}

func TestOnlyAnEarlierCheckpointShowsARollback(t *testing.T) {
	f := newFixture(t)
	old := f.clone(t)
	f.extend(t, 50)
	kept := audit.VerifyOptions{Keys: f.keys(t), Checkpoints: []string{string(read(t, f.path("checkpoint")))}}
	f.extend(t, 5)
	assert.Equal(t, 1, audittest.Intact(t, f.trail(t), kept).Extends)

	audittest.Intact(t, old.trail(t), audit.VerifyOptions{Keys: kept.Keys})
	assert.Contains(t, old.fault(t, kept).Message, "rolled back")
	old.extend(t, 80)
	assert.Contains(t, old.fault(t, kept).Message, "rewritten")

	replaced := newFixture(t)
	assert.Equal(t, audit.FaultSignature, replaced.fault(t, audit.VerifyOptions{Keys: kept.Keys}).Kind)
	assert.Equal(t, audit.FaultRolledBack, replaced.fault(t, audit.VerifyOptions{Checkpoints: kept.Checkpoints}).Kind)
}

func TestStrippingTheCheckpointsIsFound(t *testing.T) {
	f := &fixture{Options: audittest.Options(t.TempDir()), traffic: audittest.NewTraffic(1, 5)}
	f.extend(t, 10)
	changeLines(t, files(t, f.Dir, "*.checkpoints")[0], func(l [][]byte) [][]byte { return l[:1] })
	assert.Contains(t, f.fault(t, audit.VerifyOptions{}).Message, "checkpoints after 0 were removed")
	require.NoError(t, os.Remove(f.path("checkpoint")))
	assert.Contains(t, f.fault(t, audit.VerifyOptions{}).Message, "checkpoint is missing")
}

func TestAnIndexCannotHideARecord(t *testing.T) {
	original := newFixture(t)
	wanted := audit.Filter{ConsentID: original.records[0].ConsentID, Since: original.records[0].Start}
	all := ids(audittest.All(t, original.trail(t), wanted))
	table := crc32.MakeTable(crc32.Castagnoli)
	for name, forge := range map[string]func(index []byte){
		"an emptied filter": func(index []byte) {
			head := index[bytes.IndexByte(index, '\n')+1:]
			body := head[12:][:binary.LittleEndian.Uint32(head)]
			entry, err := block.Parse(body)
			require.NoError(t, err)
			clear(entry.Keys)
			binary.LittleEndian.PutUint32(head[8:], crc32.Update(crc32.Checksum(head[:8], table), table, body))
		},
		"other times": func(index []byte) {
			summary := index[len(index)-44:]
			clear(summary[8:24])
			binary.LittleEndian.PutUint32(summary[40:], crc32.Checksum(summary[:40], table))
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := original.clone(t)
			path := files(t, f.Dir, "*.index")[0]
			index := read(t, path)
			forge(index)
			write(t, path, index)
			require.NotEqual(t, all, ids(audittest.All(t, f.trail(t), wanted)))
			assert.Equal(t, audit.FaultIndex, f.fault(t, audit.VerifyOptions{}).Kind)

			sound := read(t, original.path(filepath.Base(path)))
			require.NoError(t, os.Remove(path))
			assert.Equal(t, all, ids(audittest.All(t, f.trail(t), wanted)))
			audittest.Intact(t, f.trail(t), audit.VerifyOptions{})
			require.NoError(t, audittest.Open(t, f.Options).Tidy())
			assert.Equal(t, sound, read(t, path))
		})
	}
}

// changeByte checks that a changed file is either found out, or changes nothing that a reader sees.
func changeByte(t *testing.T, f *fixture, keys []string, sound []*audit.Record, path string, at int, flip byte) {
	content := read(t, path)
	if len(content) == 0 {
		return
	}
	defer write(t, path, slices.Clone(content))
	content[at%len(content)] ^= flip
	write(t, path, content)
	trail, err := audit.OpenDir(f.Dir)
	if err != nil {
		return
	}
	var seen []*audit.Record
	_, readErr := trail.Query(t.Context(), audit.Filter{}, func(r *audit.Record) error { seen = append(seen, r); return nil })
	if result, err := trail.Verify(t.Context(), audit.VerifyOptions{Keys: keys}); err == nil && result.Intact() {
		require.NoError(t, readErr)
		require.Equal(t, sound, seen, "byte %d of %s", at%len(content), path)
		require.False(t, strings.HasSuffix(path, ".jsonl") && flip != 0)
	}
}

func smallFixture(t testing.TB) (f *fixture, paths []string, records []*audit.Record) {
	f = &fixture{Options: audittest.Options(t.TempDir()), traffic: audittest.NewTraffic(1, 3)}
	f.SegmentSize = 12 << 10
	f.extend(t, 5)
	f.extend(t, 2)
	return f, append(files(t, f.Dir, "*.*"), f.path("checkpoint")), audittest.All(t, f.trail(t), audit.Filter{})
}

func TestNoChangedByteMisleads(t *testing.T) {
	f, paths, records := smallFixture(t)
	keys, random := f.keys(t), rand.New(rand.NewPCG(1, 2))
	for _, path := range paths {
		for range 40 {
			changeByte(t, f, keys, records, path, random.IntN(1<<20), 1<<random.IntN(8))
		}
	}
}

func FuzzFolder(fuzz *testing.F) {
	f, paths, records := smallFixture(fuzz)
	keys := f.keys(fuzz)
	fuzz.Add(uint8(0), uint16(30), byte(1))
	fuzz.Fuzz(func(t *testing.T, file uint8, at uint16, flip byte) {
		changeByte(t, f, keys, records, paths[int(file)%len(paths)], int(at), flip)
	})
}

func FuzzIndexEntry(f *testing.F) {
	line, _ := fullRecord("").MarshalBinary()
	entry, err := block.Describe(append(line, '\n'))
	require.NoError(f, err)
	f.Add(entry.Append(nil))
	f.Fuzz(func(t *testing.T, stored []byte) {
		if entry, err := block.Parse(stored); err == nil {
			entry.MayHold([]block.Key{1})
			rows, _ := new(block.RowReader).Read(&entry)
			for _, row := range rows {
				row.Event.Event()
				_ = row.Client.Name() + row.Bank.Name()
			}
			again, err := block.Parse(entry.Append(nil))
			require.True(t, again.Equal(&entry), err)
		}
	})
}
