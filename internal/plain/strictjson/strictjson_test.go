package strictjson_test

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
	"github.com/consentgate/consentgate/internal/plain/textfile"
)

func nested(levels int) string { return strings.Repeat("[", levels) + strings.Repeat("]", levels) }

var accepted = []string{
	`{}`, `0`, "\r\n{ \"a\" :\t[ 1.50, -0e+1, true, false, null, \"\" ] }\n", `{"a":{"a":1},"b":[{"a":1},{"a":2}]}`,
	`{"é":"\ud83d\ude00 \ufffd \\ud83d \/\b\f\n\r\t\" مرحبا"}`, nested(64),
}

var refused = map[string]string{
	" \n":                            "the body is empty",
	"{\n  \"é\": 1,\n  \"é2\" 2}":    "line 3, column 8: expected a colon",
	`{"a":1,}`:                       "column 8: expected a key",
	`[1,]`:                           "expected a value",
	`[,1]`:                           "expected a value",
	`[1}`:                            "expected a comma or ]",
	`[01]`:                           "expected a comma",
	`[1.]`:                           "expected a value",
	`[NaN]`:                          "expected a value",
	`{'a':1}`:                        "double quotes",
	`{"a":"b`:                        "ends too soon",
	`{"a":1}{"a":2}`:                 "more text follows",
	"{\"a\":1}\x00":                  "more text follows",
	"[\"a long enough\nline\"]":      "control character",
	`["\x41"]`:                       "no valid escape",
	`["\u+041"]`:                     "no valid escape",
	`["\ud83d"]`:                     "surrogate",
	`{"\ude00\ud83d":1}`:             "surrogate",
	"[\"caf\xe9\"]":                  "column 6: the encoding is not UTF-8",
	"\xff\xfe{\x00}\x00":             "UTF-16",
	"\x00\x00\x00{\x00\x00\x00}":     "UTF-32",
	`{"status":1,"status":null}`:     `the key "status" is repeated`,
	`{"status":1,"STATUS":2}`:        "repeated",
	`{"status":1,"ſtatus":2}`:        "repeated",
	`{"id":1,"ıd":2}`:                "repeated",
	`[{"a":{"k":1,"\u212a":2}}]`:     "repeated",
	`{"a":1,"b":{"c":1},"\u0061":2}`: "repeated",
	nested(65):                       "more than 64 levels",
	strings.Repeat(`{"a":`, 200000):  "more than 64 levels",
}

func TestCheck(t *testing.T) {
	for _, body := range accepted {
		for _, mark := range []string{"", "\ufeff"} {
			clean, err := strictjson.Check([]byte(mark+body), 64)
			require.NoError(t, err, body)
			assert.Equal(t, body, string(clean))
		}
	}
	for body, cause := range refused {
		_, err := strictjson.Check([]byte(body), 64)
		assert.ErrorContains(t, err, cause, "%.80s", body)
	}
}

func TestFieldRefusesAnotherCase(t *testing.T) {
	object := gjson.Parse(`{"B\u0061nkCode":"SAMA","consentID":"c","a.b":1}`)
	for name, want := range map[string]string{"BankCode": `"SAMA"`, "a.b": "1", "Bank": "", "BankCodes": ""} {
		value, err := strictjson.Field(object, name)
		require.NoError(t, err)
		assert.Equal(t, want, value.Raw, name)
	}
	_, err := strictjson.Field(object, "ConsentId")
	assert.EqualError(t, err, `"consentID" must be spelt ConsentId`)
}

func FuzzScannerAgreesWithEncodingJSON(f *testing.F) {
	for _, body := range accepted {
		f.Add([]byte(body))
	}
	for body := range refused {
		f.Add([]byte(body[:min(len(body), 200)]))
	}
	f.Fuzz(func(t *testing.T, body []byte) {
		// encoding/json stops at the same depth.
		scanner := strictjson.NewScanner(body, 10000)
		scanner.Skip()
		valid := json.Valid(textfile.TrimBOM(body)) && utf8.Valid(body)
		assert.Equal(t, valid, scanner.End() == nil, "%v", scanner.Err())
		if _, err := strictjson.Check(body, 64); err == nil {
			assert.True(t, valid)
		}
	})
}

func BenchmarkCheckManyKeys(b *testing.B) {
	for _, count := range []int{10, 1000, 100000} {
		body := []byte(`{"first":0`)
		for i := range count {
			body = fmt.Appendf(body, `,"Key%06d":0`, i)
		}
		body = append(body, '}')
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			b.SetBytes(int64(len(body)))
			for b.Loop() {
				if _, err := strictjson.Check(body, 64); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func FuzzAValueEndsWhereTheScannerEndsIt(f *testing.F) {
	for _, value := range []string{`""`, `"a long enough text"`, `"esc\"aped"`, "\"line\nbreak\"", `"open`, `1`,
		`[[1]]`} {
		f.Add(value + `,"more":"members"}`)
	}
	f.Fuzz(func(t *testing.T, text string) {
		usual := strictjson.NewScanner([]byte(text), 64)
		if usual.Err() != nil || len(usual.Data()) == 0 {
			return
		}
		end := usual.EndOfValue(0, 0)
		usual.Skip()
		assert.Equal(t, usual.Err() == nil, end > 0 && end == usual.Pos())

		var padded [strictjson.PatternSize]byte
		copy(padded[:], text)
		plain := slices.IndexFunc(padded[:8], func(c byte) bool { return c < ' ' || c == '"' || c == '\\' })
		assert.Equal(t, (plain+9)%9, strictjson.PlainLength((*[8]byte)(padded[:])))
		pattern := strictjson.NewPattern([]byte(`"a long enough text",`))
		assert.Equal(t, strings.HasPrefix(text, `"a long enough text",`), pattern.Begins(&padded))
	})
}
