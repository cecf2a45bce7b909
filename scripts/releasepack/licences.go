package main

import (
	"cmp"
	"debug/buildinfo"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/mod/module"
)

var licenceFile = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([-_][\w.-]+|\.txt|\.md)?$`)

// licences returns the terms of Go and of each module in a binary, most of which ask to travel with it.
func licences(binary string) ([]byte, error) {
	info, err := buildinfo.ReadFile(binary)
	if err != nil {
		return nil, err
	}
	out, err := exec.Command("go", "env", "GOROOT", "GOMODCACHE").Output()
	if err != nil {
		return nil, fmt.Errorf("go env: %w", err)
	}
	goRoot, cache, _ := strings.Cut(strings.TrimSpace(string(out)), "\n")
	// Some systems package Go without its LICENSE, whose text the golang.org/x modules share.
	text, _ := appendLicences(nil, info.GoVersion, goRoot)
	for _, dep := range info.Deps {
		dep = cmp.Or(dep.Replace, dep)
		path, _ := module.EscapePath(dep.Path) // the go command has accepted both
		version, _ := module.EscapeVersion(dep.Version)
		if text, err = appendLicences(text, dep.Path+" "+dep.Version, filepath.Join(cache, path+"@"+version)); err != nil {
			return nil, err
		}
	}
	return text, nil
}

func appendLicences(text []byte, title, dir string) ([]byte, error) {
	folder := os.DirFS(dir)
	files, err := fs.ReadDir(folder, ".")
	if err != nil {
		return nil, fmt.Errorf("%s: %w", title, err)
	}
	before := len(text)
	for _, file := range files {
		if file.IsDir() || !licenceFile.MatchString(file.Name()) {
			continue
		}
		terms, err := fs.ReadFile(folder, file.Name())
		if err != nil {
			return nil, err
		}
		text = fmt.Appendf(text, "==== %s: %s\n\n%s\n\n", title, file.Name(), terms)
	}
	if len(text) == before {
		return text, fmt.Errorf("%s has no licence file in %s", title, dir)
	}
	return text, nil
}
