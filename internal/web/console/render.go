package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/desk/auditview"
)

var (
	//go:embed templates
	templates embed.FS
	//go:embed assets/console.css
	styleSheet []byte
	//go:embed assets/icon.svg
	icon []byte

	assets = map[string]struct {
		mediaType string
		content   []byte
	}{"console.css": {"text/css; charset=utf-8", styleSheet}, "icon.svg": {"image/svg+xml", icon}}
)

// serveAsset reports whether name is an asset. Its address changes with its content, so a browser may keep it.
func serveAsset(w http.ResponseWriter, r *http.Request, name string) bool {
	asset, found := assets[name]
	if found {
		w.Header().Set("Content-Type", asset.mediaType)
		w.Header().Set("Cache-Control", "private, max-age=31536000, immutable")
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(asset.content))
	}
	return found
}

func assetLink(name string) string {
	return fmt.Sprintf("%s?v=%.6x", name, sha256.Sum256(assets[name].content))
}

// link returns a page's address with the pairs of names and values, less those that are empty.
func link(page string, pairs ...string) string {
	separator := "?"
	for i := 0; i+1 < len(pairs); i += 2 {
		if pairs[i+1] != "" {
			page, separator = page+separator+pairs[i]+"="+url.QueryEscape(pairs[i+1]), "&"
		}
	}
	return page
}

type renderer struct{ pages map[string]*template.Template }

func newRenderer(zone *time.Location) *renderer {
	in := func(layout string) func(time.Time) string {
		return func(t time.Time) string { return t.In(zone).Format(layout) }
	}
	shared := template.Must(template.New("").Funcs(template.FuncMap{
		"asset": assetLink, "link": link,
		"clock": in("15:04:05"), "minute": in("2 Jan 2006, 15:04"), "second": in("2 Jan 2006, 15:04:05"),
		"exact": in("2 January 2006, 15:04:05.000 -07:00"), "iso": in(time.RFC3339), "relative": humanize.Time,
		"zone":   func() string { return auditview.ZoneName(time.Now().In(zone)) },
		"number": humanize.Comma, "count": auditview.Count, "wide": func(n int) int64 { return int64(n) },
		"share": share, "short": short, "words": inWords, "capital": capital, "actor": actorInWords,
		"headline": headline, "verdict": verdictOf, "status": statusOf, "detail": detailOf,
		"permission": consent.PermissionInPlainWords, "causes": auditview.Causes,
		"segments": func(route string) []string { return strings.SplitAfter(route, "/") },
		"source":   sourceLines, "diff": diffLines, "titles": ruleTitles, "setting": settingInWords,
	}).ParseFS(templates, "templates/shared/*.html"))

	r := &renderer{pages: map[string]*template.Template{}}
	files, _ := fs.Glob(templates, "templates/*.html") // fails only for a bad pattern
	for _, file := range files {
		r.pages[strings.TrimSuffix(path.Base(file), ".html")] = template.Must(template.Must(shared.Clone()).ParseFS(templates, file))
	}
	return r
}

// render also spells out, anywhere in the page, the characters that are invisible or turn the direction of text.
func (r *renderer) render(name string, f frame) ([]byte, error) {
	var page strings.Builder
	if err := r.pages[name].ExecuteTemplate(&page, "frame", f); err != nil {
		return nil, err
	}
	shown := make([]byte, 0, page.Len())
	for rest := page.String(); ; {
		at := strings.IndexAny(rest, "\n\r\t")
		if at < 0 {
			return append(shown, auditview.Printable(rest)...), nil
		}
		shown = append(append(shown, auditview.Printable(rest[:at])...), rest[at])
		rest = rest[at+1:]
	}
}
