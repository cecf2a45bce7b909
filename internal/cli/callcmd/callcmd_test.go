package callcmd

import (
	"encoding/json"
	"strings"
	"testing"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
)

func TestSecretsNeverTravelInTheClear(t *testing.T) {
	require.ErrorContains(t, needAddress("url", "http://gateway.example"), "only on loopback")
	require.ErrorContains(t, needAddress("url", "https://me:secret@gateway.example"), "no password")
	require.NoError(t, needAddress("url", "https://gateway.example/prefix"))
}

func TestTimesOnTheCommandLine(t *testing.T) {
	now := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"1d": "2030-02-01T12:00:00Z", "-365d": "2029-01-31T12:00:00Z", "90m": "2030-01-31T13:30:00Z",
		"2030-06-01": "2030-06-01T00:00:00Z", "2030-06-01T00:00:00+03:00": "2030-05-31T21:00:00Z",
	} {
		got, err := parseTime("to", text, now)
		require.NoError(t, err)
		require.Equal(t, want, got.Format(time.RFC3339))
	}
	for _, text := range []string{"", "90", "01/02/2030", "9999999d"} {
		_, err := parseTime("to", text, now)
		require.ErrorContains(t, err, "--to", text)
	}
}

func TestAccountsOnTheCommandLine(t *testing.T) {
	const iban = "DE40100100103307118608"
	accounts := []string{"bare=", "pot", "pot", "pot==", "a=" + iban + ":eur"}
	chosen, err := chooseAccounts(accounts, []string{"pot===joint", "a=x", "a=y=z"})
	require.NoError(t, err)
	body, err := json.Marshal(chosen)
	require.NoError(t, err)
	require.JSONEq(t, `[{"id":"bare="},{"id":"pot"},{"id":"pot==","labels":["joint"]},
		{"id":"a","iban":"`+iban+`","currency":"EUR","labels":["x","y=z"]}]`, string(body))
	_, err = chooseAccounts([]string{"a=" + iban + ":EURO"}, nil)
	require.ErrorContains(t, err, "three letters")
	for _, label := range []string{"b=joint", "a=", "joint"} {
		_, err = chooseAccounts([]string{"a"}, []string{label})
		require.ErrorContains(t, err, "--label", label)
	}
}

func decode(text []byte) (value any, err error) {
	decoder := json.NewDecoder(strings.NewReader(string(text)))
	decoder.UseNumber()
	return value, decoder.Decode(&value)
}

func FuzzReadableJSONKeepsTheValueAndHidesNothing(f *testing.F) {
	f.Add([]byte("{\"a\u202e\":\t[1.10,\r\"\u009b\\u001b\xff\U000e0041\"]} \t"))
	f.Fuzz(func(t *testing.T, body []byte) {
		readable, isJSON := readableJSON(body)
		require.Equal(t, json.Valid(body), isJSON)
		if !isJSON {
			return
		}
		want, _ := decode(body)
		got, err := decode(readable)
		require.NoError(t, err)
		require.Equal(t, want, got)
		require.True(t, utf8.Valid(readable))
		require.False(t, strings.ContainsFunc(string(readable), func(r rune) bool { return r != '\n' && !unicode.IsGraphic(r) }))
	})
}

func FuzzAFilledTemplateIsStillJSON(f *testing.F) {
	f.Add([]byte(`{"a": "x{{v}}\\{{ v }}", "ExpirationDateTime": "old"}`), `","b":"\`)
	f.Fuzz(func(t *testing.T, template []byte, value string) {
		body, err := fill(template, map[string]func() (string, error){"v": func() (string, error) { return value, nil }})
		if err != nil || !json.Valid(template) {
			return
		}
		require.True(t, json.Valid(body), "%s", body)
		if body, err = withExpiry(body, "1d"); err == nil {
			require.True(t, json.Valid(body), "%s", body)
		}
	})
}
