package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestArchivesHoldTheFolderAndComeOutTheSameEachTime(t *testing.T) {
	read := func(path string) []byte {
		content, err := os.ReadFile(path)
		require.NoError(t, err)
		return content
	}
	folder, dist := filepath.Join(t.TempDir(), "consentgate_v1"), t.TempDir()
	binary, guide := filepath.Join(folder, "consentgate"), filepath.Join(folder, "docs", "guide.md")
	self, err := os.Executable()
	require.NoError(t, err)
	require.NoError(t, os.MkdirAll(filepath.Dir(guide), 0o700))
	require.NoError(t, os.WriteFile(binary, read(self), 0o600))
	require.NoError(t, os.WriteFile(guide, []byte("guide"), 0o600))
	pack := func(name string) []byte {
		require.NoError(t, run([]string{binary, filepath.Join(dist, name), "1700000000"}))
		return read(filepath.Join(dist, name))
	}
	tarred, zipped := pack("consentgate_v1.tar.gz"), pack("consentgate_v1.zip")
	require.Equal(t, fmt.Sprintf("%x  consentgate_v1.tar.gz\n%x  consentgate_v1.zip\n", sha256.Sum256(tarred), sha256.Sum256(zipped)),
		string(read(filepath.Join(dist, "SHA256SUMS"))))

	want := map[string]fs.FileMode{
		"consentgate_v1/consentgate": 0o755, "consentgate_v1/docs/guide.md": 0o644, "consentgate_v1/THIRD-PARTY-LICENCES.txt": 0o644,
	}
	inTar, inZip := map[string]fs.FileMode{}, map[string]fs.FileMode{}
	unzipped, err := gzip.NewReader(bytes.NewReader(tarred))
	require.NoError(t, err)
	for archive := tar.NewReader(unzipped); ; {
		header, err := archive.Next()
		if err == io.EOF {
			break
		}
		require.NoError(t, err)
		inTar[header.Name] = header.FileInfo().Mode()
	}
	archive, err := zip.NewReader(bytes.NewReader(zipped), int64(len(zipped)))
	require.NoError(t, err)
	for _, file := range archive.File {
		inZip[file.Name] = file.Mode()
	}
	require.Equal(t, want, inTar)
	require.Equal(t, want, inZip)
	notices, err := fs.ReadFile(archive, "consentgate_v1/THIRD-PARTY-LICENCES.txt")
	require.NoError(t, err)
	require.Regexp(t, `==== golang.org/x/mod v\S+: LICENSE\n\nCopyright`, string(notices))

	require.NoError(t, os.Chtimes(guide, time.Unix(1, 0), time.Unix(1, 0)))
	require.True(t, bytes.Equal(tarred, pack("consentgate_v1.tar.gz")))
}
