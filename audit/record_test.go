package audit_test

import (
	"bytes"
	"encoding/json"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/collector/pdata/ptrace"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/audit/internal/span"
	"github.com/consentgate/consentgate/internal/lab/audittest"
)

// fullRecord has every field set but the omitted, each text to something of its own that ends in suffix.
func fullRecord(suffix string, omitted ...string) *audit.Record {
	r, n := &audit.Record{Terms: &audit.Terms{}}, 0
	var fill func(reflect.Value, string)
	fill = func(v reflect.Value, name string) {
		if slices.Contains(omitted, name) {
			return
		}
		n++
		switch v.Interface().(type) {
		case time.Time:
			v.Set(reflect.ValueOf(time.Date(2026, 1, 1, 0, 0, n, 123456789, time.UTC)))
		case []string:
			v.Set(reflect.ValueOf([]string{name + suffix, ""}))
		case []audit.Disclosure:
			v.Set(reflect.ValueOf(someDisclosures()))
		case []byte:
			v.SetBytes([]byte(`{"` + name + `":1}` + suffix))
		case int, int64:
			v.SetInt(int64(n))
		default:
			if v = reflect.Indirect(v); v.Kind() == reflect.String {
				v.SetString(name + suffix)
				return
			}
			for field, value := range v.Fields() {
				fill(value, field.Name)
			}
		}
	}
	fill(reflect.ValueOf(r), "")
	r.ID, r.TraceID, r.ParentSpanID = audit.NewID(r.Start), strings.Repeat("ab", 16), strings.Repeat("cd", 8)
	return r
}

func roundTrip(t testing.TB, r *audit.Record) (*audit.Record, ptrace.Span) {
	line, err := r.MarshalBinary()
	require.NoError(t, err)
	require.True(t, utf8.Valid(line) && json.Valid(line) && !bytes.ContainsAny(line, "\r\n"), "%s", line)
	require.Less(t, len(line), span.MaxLine)
	traces, err := new(ptrace.JSONUnmarshaler).UnmarshalTraces(line)
	require.NoError(t, err)
	require.Equal(t, 1, traces.SpanCount())
	back := new(audit.Record)
	require.NoError(t, back.UnmarshalBinary(line))
	require.NoError(t, new(span.Facts).Scan(line))
	return back, traces.ResourceSpans().At(0).ScopeSpans().At(0).Spans().At(0)
}

func TestEveryFieldIsKeptAndTheCollectorReadsIt(t *testing.T) {
	for _, suffix := range []string{"", "\"\\\n\x00 é \u2028", `\`, `"}},{"key":"consentgate.record.index`} {
		r := fullRecord(suffix)
		back, s := roundTrip(t, r)
		assert.Equal(t, r, back)
		assert.Equal(t, r.TraceID, s.TraceID().String())
		assert.Equal(t, r.ID[12:], s.SpanID().String())
		assert.Equal(t, r.ParentSpanID, s.ParentSpanID().String())
		assert.Equal(t, r.Start, s.StartTimestamp().AsTime())
		assert.Equal(t, r.End, s.EndTimestamp().AsTime())
		assert.Equal(t, ptrace.SpanKindServer, s.Kind())
		attributes := s.Attributes().AsRaw()
		assert.Equal(t, r.ConsentID, attributes["consentgate.consent.id"])
		assert.Equal(t, string(r.Policy.Input), attributes["consentgate.policy.input"])
		assert.Equal(t, []any{r.Reasons[0], ""}, attributes["consentgate.reasons"])
		assert.EqualValues(t, r.Status, attributes["http.response.status_code"])
		assert.Equal(t, r.Index, attributes["consentgate.record.index"])
	}
}

func TestTheManualNamesEveryAttribute(t *testing.T) {
	manual := string(read(t, filepath.Join("..", "docs", "trail.md")))
	_, s := roundTrip(t, fullRecord(""))
	for key := range s.Attributes().All() {
		assert.Contains(t, manual, "`"+strings.TrimPrefix(key, "consentgate")+"`")
	}
}

func TestTextIsBoundedAndMadeValid(t *testing.T) {
	r := fullRecord(strings.Repeat("\x01", 100_000))
	r.User, r.Client = "a\xffb", strings.Repeat("é", 200)
	r.Policy.Input = bytes.Repeat([]byte("1"), 128<<10+1)
	r.Reasons = strings.Split(strings.Repeat(r.Bank[:300]+",", 2000), ",")
	r.Accounts, r.Terms.Permissions = r.Reasons, r.Reasons
	r.Terms.To = time.Date(9999, 12, 31, 23, 0, 0, 0, time.FixedZone("", -5*3600))
	back, _ := roundTrip(t, r)
	assert.Equal(t, "a\uFFFDb", back.User)
	assert.Equal(t, strings.Repeat("é", 126)+"…", back.Client)
	assert.Len(t, back.Message, 4096)
	assert.Len(t, back.Accounts, 1000)
	assert.Nil(t, back.Policy.Input)
	assert.Equal(t, 9999, back.Terms.To.Year())
}

func TestARecordIsCompleted(t *testing.T) {
	r := &audit.Record{Kind: audit.KindLogin, TraceID: strings.Repeat("0", 32), ParentSpanID: "not hex"}
	back, s := roundTrip(t, r)
	assert.Equal(t, r.ID, back.ID)
	assert.Equal(t, audit.TraceIDFor(r.ID), s.TraceID().String())
	assert.True(t, s.ParentSpanID().IsEmpty())
	assert.WithinDuration(t, time.Now(), back.Start, patience)

	_, err := (&audit.Record{Kind: audit.KindLogin, ID: `"`}).MarshalBinary()
	assert.ErrorContains(t, err, "NewID")
	_, err = new(audit.Record).MarshalBinary()
	assert.ErrorContains(t, err, "kind")
}

func TestANewerLineIsRefusedByName(t *testing.T) {
	line, _ := (&audit.Record{Kind: audit.KindLogin}).MarshalBinary()
	err := new(audit.Record).UnmarshalBinary(bytes.Replace(line, []byte(`"version":"`+span.Version),
		[]byte(`"version":"9`), 1))
	assert.ErrorContains(t, err, `format version "9"`)
}

func TestPseudonyms(t *testing.T) {
	p, other := audit.NewPseudonyms([]byte("key")), audit.NewPseudonyms([]byte("other"))
	// printf 'c1234' | openssl dgst -sha256 -hmac key
	assert.Equal(t, "c_7544298b07b8d5f38615dc93", p.Customer("1234"))
	assert.NotEqual(t, p.Customer("1234")[2:], p.Account("1234")[2:])
	assert.NotEqual(t, p.Customer("1234"), other.Customer("1234"))
	assert.NotEqual(t, p.Fingerprint(), other.Fingerprint())
	assert.Empty(t, p.Account(""))

	path := filepath.Join(t.TempDir(), "key")
	write(t, path, []byte("\xef\xbb\xbf key\r\n"))
	key, err := audit.ReadPseudonymKey(path)
	require.NoError(t, err)
	assert.Equal(t, "key", string(key))
	write(t, path, []byte("\n"))
	_, err = audit.ReadPseudonymKey(path)
	assert.ErrorContains(t, err, "empty")
}

func TestSealedRecordsTakeUnder330Bytes(t *testing.T) {
	options := audittest.Options(t.TempDir())
	options.SegmentSize = 16 << 20
	journal := audittest.Open(t, options)
	traffic, key := audittest.NewTraffic(1, 10_000), audit.NewPseudonyms([]byte(audittest.PseudonymKey))
	for range 20 {
		batch := make([]*audit.Record, 300)
		for i := range batch {
			r := traffic.Next()
			r.Commitment, r.PseudonymKey, r.Request.Site, r.Request.Port = key.NewCommitment(r.ID).Sum(), key.Fingerprint(), "api.bank.example", 443
			batch[i] = r
		}
		require.NoError(t, journal.Append(batch...))
	}
	require.NoError(t, journal.Close())
	size := bytesPerSealedRecord(t, options.Dir)
	t.Logf("%.0f bytes a record", size)
	assert.Less(t, size, 330.0)
}

// FuzzLine checks that no line panics, and that what is read is written back to the same record.
func FuzzLine(f *testing.F) {
	for _, r := range []*audit.Record{fullRecord("\"\n"), {Kind: audit.KindLogin}} {
		line, _ := r.MarshalBinary()
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		_ = new(span.Facts).Scan(line)
		var r audit.Record
		if r.UnmarshalBinary(line) == nil && r.Index >= 0 {
			once, _ := roundTrip(t, &r)
			twice, _ := roundTrip(t, once)
			require.Equal(t, once, twice)
		}
	})
}
