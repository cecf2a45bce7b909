package textfile_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/internal/plain/textfile"
)

func TestEverySavedFormReadsAlike(t *testing.T) {
	for name, raw := range map[string]string{
		"clean":        "aé\n",
		"BOM and CRLF": "\xef\xbb\xbfaé\r\n",
		"CR":           "aé\r",
		"UTF-16LE":     "\xff\xfea\x00\xe9\x00\r\x00\n\x00",
		"UTF-16BE":     "\xfe\xff\x00a\x00\xe9\x00\n",
	} {
		text, err := textfile.Decode([]byte(raw))
		require.NoError(t, err, name)
		require.Equal(t, "aé\n", string(text), name)
	}
}

func TestLegacyCodePageNamesTheLine(t *testing.T) {
	_, err := textfile.Decode([]byte("fine\ncaf\xe9\n"))
	require.ErrorContains(t, err, "line 2 is not UTF-8")
}

func TestAnEncodingIsNotGuessed(t *testing.T) {
	for _, raw := range []string{"a\x00\n\x00", "\x00a\x00\n", "\xff\xfe\x00\x00a\x00\x00\x00"} {
		_, err := textfile.Decode([]byte(raw))
		require.ErrorContains(t, err, "line 1 has zero bytes")
	}
	_, err := textfile.Decode([]byte("\ufefffine\ncaf\xe9\n"))
	require.ErrorContains(t, err, "line 2 is not UTF-8")
}

func TestLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte("12345"), 0o600))
	_, err := textfile.Read(path, 5)
	require.NoError(t, err)
	_, err = textfile.Read(path, 4)
	require.ErrorContains(t, err, "the limit is 4 bytes")
}

func TestOnlyCharsetsWithinUTF8AreAccepted(t *testing.T) {
	for charset, want := range map[string]bool{"": true, "UTF-8": true, "utf8": true, "US-ASCII": true, "utf-16": false, "utf-7": false, "iso-8859-1": false} {
		require.Equal(t, want, textfile.ReadsAsUTF8(charset), charset)
	}
}
