package dashboard

import (
	"cmp"
	_ "embed"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/language"

	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/web/webkit"
)

const defaultColour = "135f7b"

var (
	//go:embed wording.yaml
	shippedWording []byte
	//go:embed dashboard.css
	styleSheet string

	placeholder = regexp.MustCompile(`\{[^{}]*\}`)
	// openKeys begin the keys that a bank may add, for its own permissions, routes and labels.
	openKeys = []string{"permission.", "resource.", "label."}
)

// Style is what a bank may set. All of it may be left out.
type Style struct {
	// Name is the bank's, as its customers know it.
	Name string `json:"name,omitempty"`
	// Colour is six hexadecimal digits.
	Colour string `json:"colour,omitempty"`
	// Language is for a browser that asks for neither English nor Arabic.
	Language string `json:"language,omitempty"`
	// Wording replaces texts, by language and key.
	Wording map[string]map[string]string `json:"wording,omitempty"`
}

// Brand is a Style that has been checked.
type Brand struct {
	// voices has the default first.
	voices []*voice
	assets webkit.Assets
}

// voice is the wording in one language.
type voice struct {
	Code, Direction, Name string
	words                 map[string]string
}

// NewBrand returns an error that names each mistake.
func NewBrand(style Style) (*Brand, error) {
	var shipped map[string]map[string]string
	if err := yaml.Unmarshal(shippedWording, &shipped); err != nil {
		return nil, err
	}
	b := &Brand{voices: []*voice{{Code: "en", Direction: "ltr", Name: "English"}, {Code: "ar", Direction: "rtl", Name: "العربية"}}}
	var errs []error
	for _, code := range append(slices.Sorted(maps.Keys(style.Wording)), cmp.Or(style.Language, "en")) {
		if b.voice(code) == nil {
			errs = append(errs, fmt.Errorf("the language is en or ar, not %q", code))
		}
	}
	if style.Language == "ar" {
		slices.Reverse(b.voices)
	}
	for _, v := range b.voices {
		v.words = map[string]string{}
		for key, texts := range shipped {
			v.words[key] = texts[v.Code]
		}
		v.words["bank"] = cmp.Or(style.Name, v.words["bank"])
		for _, key := range slices.Sorted(maps.Keys(style.Wording[v.Code])) {
			if err := v.reword(key, style.Wording[v.Code][key]); err != nil {
				errs = append(errs, fmt.Errorf("wording %s: %w", v.Code, err))
			}
		}
	}
	colour, err := hex.DecodeString(strings.TrimPrefix(cmp.Or(style.Colour, defaultColour), "#"))
	if err != nil || len(colour) != 3 {
		return nil, errors.Join(append(errs, fmt.Errorf("colour is %q, which is not six hexadecimal digits such as %s", style.Colour, defaultColour))...)
	}
	b.assets = webkit.Assets{"dashboard.css": fmt.Appendf(nil, ":root { --brand: #%x; --on-brand: %s; }\n%s", colour, inkOn(colour), styleSheet)}
	return b, errors.Join(errs...)
}

func (v *voice) reword(key, text string) error {
	before, known := v.words[key]
	switch {
	case !known && !slices.ContainsFunc(openKeys, func(prefix string) bool { return strings.HasPrefix(key, prefix) }):
		return fmt.Errorf("unknown text %q%s", key, nearest.Hint(key, slices.Sorted(maps.Keys(v.words))))
	case strings.TrimSpace(text) == "":
		return fmt.Errorf("%s is empty", key)
	case key == "months" && len(strings.Split(text, ",")) != 12:
		return errors.New("months takes twelve names, with commas between")
	}
	for _, name := range placeholder.FindAllString(text, -1) {
		if name != "{bank}" && !strings.Contains(before, name) {
			return fmt.Errorf("%s has %s, but can have only %s", key, name, strings.Join(append(placeholder.FindAllString(before, -1), "{bank}"), ", "))
		}
	}
	v.words[key] = text
	return nil
}

// inkOn picks black or white. One of them has a contrast of 4.5 with any colour (WCAG 2, relative luminance).
func inkOn(colour []byte) string {
	var luminance float64
	for i, weight := range []float64{0.2126, 0.7152, 0.0722} {
		linear := float64(colour[i]) / 255 / 12.92
		if colour[i] > 10 {
			linear = math.Pow((float64(colour[i])/255+0.055)/1.055, 2.4)
		}
		luminance += weight * linear
	}
	if luminance > 0.179 {
		return "#000"
	}
	return "#fff"
}

// voice returns nil for a language that the dashboard does not speak.
func (b *Brand) voice(code string) *voice {
	if at := slices.IndexFunc(b.voices, func(v *voice) bool { return v.Code == code }); at >= 0 {
		return b.voices[at]
	}
	return nil
}

// voiceFor goes by the address, and then by the browser.
func (b *Brand) voiceFor(r *http.Request) *voice {
	chosen := b.voice(r.URL.Query().Get("lang"))
	accepted, _, _ := language.ParseAcceptLanguage(fmt.Sprintf("%.200s", r.Header.Get("Accept-Language")))
	for _, tag := range accepted {
		base, _ := tag.Base()
		chosen = cmp.Or(chosen, b.voice(base.String()))
	}
	return cmp.Or(chosen, b.voices[0])
}
