package disclosure

import (
	"regexp"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/plain/textfile"
)

const (
	maxErrorSize = 64 << 10
	mostCodes    = 10
)

// ErrorShape says where a standard's error document has its codes. Nothing else of it is ever passed on.
type ErrorShape struct {
	// List is the key of the causes, each of which has a string in Code. The document itself may have one too.
	List, Code string
}

var (
	// plainCode is what an error code looks like. Anything else could be words.
	plainCode = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._]{0,127}$`)
	// manyDigits could be part of an account's or a card's number.
	manyDigits = regexp.MustCompile(`(\d\D*){6}`)
)

// ErrorCodes returns the codes in the body of an upstream's 4xx or 5xx, if it has one of the shapes.
func ErrorCodes(body []byte, shapes []ErrorShape) (codes []string) {
	body = textfile.TrimBOM(body)
	if len(body) > maxErrorSize || !gjson.ValidBytes(body) {
		return nil
	}
	document := gjson.ParseBytes(body)
	add := func(code string) {
		isCode := plainCode.MatchString(code) && !manyDigits.MatchString(code)
		if isCode && len(codes) < mostCodes && !slices.Contains(codes, code) {
			codes = append(codes, code)
		}
	}
	for _, shape := range shapes {
		for _, cause := range document.Get(shape.List).Array() {
			add(cause.Get(shape.Code).Str)
		}
	}
	// The form of RFC 7807, which the Berlin Group allows too.
	if codes == nil && document.Get("type").Exists() {
		add(document.Get("code").Str)
	}
	return codes
}
