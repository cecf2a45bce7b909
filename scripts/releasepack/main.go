// Command releasepack does for release.sh what tar, zip and sha256sum would, but
// alike on every system. It packs a binary's folder, with the licences of what
// the binary links, and rewrites SHA256SUMS beside the archive.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "releasepack:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 3 {
		return errors.New("usage: releasepack BINARY ARCHIVE UNIX-TIME")
	}
	binary, archive := args[0], args[1]
	seconds, err := strconv.ParseInt(args[2], 10, 64)
	if err != nil {
		return err
	}
	entries, err := readFolder(binary)
	if err != nil {
		return err
	}
	notices, err := licences(binary)
	if err != nil {
		return err
	}
	entries = append(entries, entry{filepath.Base(filepath.Dir(binary)) + "/THIRD-PARTY-LICENCES.txt", 0o644, notices})

	write := writeTar
	if strings.HasSuffix(archive, ".zip") {
		write = writeZip
	}
	var packed bytes.Buffer
	if err := write(&packed, entries, time.Unix(seconds, 0).UTC()); err != nil {
		return err
	}
	if err := publish(archive, packed.Bytes()); err != nil {
		return err
	}
	return writeSums(filepath.Dir(archive))
}

func publish(path string, content []byte) error {
	return os.WriteFile(path, content, 0o644) //nolint:gosec // a release is public
}

type entry struct {
	name    string
	mode    fs.FileMode
	content []byte
}

// readFolder takes no owner, time or mode from the machine.
func readFolder(binary string) (entries []entry, err error) {
	folder := os.DirFS(filepath.Dir(binary))
	err = fs.WalkDir(folder, ".", func(name string, found fs.DirEntry, err error) error {
		if err != nil || found.IsDir() {
			return err
		}
		e := entry{name: filepath.Base(filepath.Dir(binary)) + "/" + name, mode: 0o644}
		if name == filepath.Base(binary) {
			e.mode = 0o755
		}
		e.content, err = fs.ReadFile(folder, name)
		entries = append(entries, e)
		return err
	})
	return entries, err
}

func writeTar(w io.Writer, entries []entry, modified time.Time) error {
	compressed := gzip.NewWriter(w)
	archive := tar.NewWriter(compressed)
	for _, e := range entries {
		if err := archive.WriteHeader(&tar.Header{Name: e.name, Mode: int64(e.mode), Size: int64(len(e.content)), ModTime: modified}); err != nil {
			return err
		}
		if _, err := archive.Write(e.content); err != nil {
			return err
		}
	}
	return errors.Join(archive.Close(), compressed.Close())
}

func writeZip(w io.Writer, entries []entry, modified time.Time) error {
	archive := zip.NewWriter(w)
	for _, e := range entries {
		header := &zip.FileHeader{Name: e.name, Method: zip.Deflate, Modified: modified}
		header.SetMode(e.mode)
		file, err := archive.CreateHeader(header)
		if err != nil {
			return err
		}
		if _, err := file.Write(e.content); err != nil {
			return err
		}
	}
	return archive.Close()
}

// writeSums covers every archive in the folder, so targets can be built in several runs.
func writeSums(dir string) error {
	folder := os.DirFS(dir)
	names, err := fs.Glob(folder, "consentgate_*.*[zp]")
	if err != nil {
		return err
	}
	var sums []byte
	for _, name := range names {
		content, err := fs.ReadFile(folder, name)
		if err != nil {
			return err
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(content), name)
	}
	return publish(filepath.Join(dir, "SHA256SUMS"), sums)
}
