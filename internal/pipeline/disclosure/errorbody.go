package disclosure

import (
	"regexp"
	"slices"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

const (
	maxErrorSize = 16 << 10
	// maxErrorText is the standards' limit on a message.
	maxErrorText = 500
	// errorDepth reaches the objects in a list of errors.
	errorDepth = 3
)

// ErrorShape is all that an error document may hold: short values under the given keys.
type ErrorShape struct {
	Fields []string
	// False, if set, is the field that must say false.
	False string
	// List, if set, is the key of one or more causes, each with CauseFields and a string in Code.
	List, Code  string
	CauseFields []string
}

// plainCode is what an error code looks like. Anything else could be words.
var plainCode = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._]{0,127}$`)

// ErrorBody returns the body of an upstream's 4xx or 5xx, and the codes of its causes, if it has one of the shapes.
// Otherwise it returns nil, and the body must not be passed on.
func ErrorBody(body []byte, shapes []ErrorShape) (clean []byte, codes []string) {
	if len(body) > maxErrorSize {
		return nil, nil
	}
	clean, err := strictjson.Check(body, errorDepth)
	document := gjson.ParseBytes(clean)
	at := slices.IndexFunc(shapes, func(shape ErrorShape) bool { return err == nil && shape.fits(document) })
	if at < 0 {
		return nil, nil
	}
	for _, cause := range document.Get(shapes[at].List).Array() {
		if code := cause.Get(shapes[at].Code).Str; plainCode.MatchString(code) {
			codes = append(codes, code)
		}
	}
	return clean, codes
}

func (s ErrorShape) fits(document gjson.Result) bool {
	if !holdsOnly(document, s.List, s.Fields) || s.False != "" && document.Get(s.False).String() != "false" {
		return false
	}
	list := document.Get(s.List)
	return s.List == "" || list.IsArray() && list.Get("0").Exists() && !slices.ContainsFunc(list.Array(), func(cause gjson.Result) bool {
		return !holdsOnly(cause, "", s.CauseFields) || cause.Get(s.Code).Type != gjson.String
	})
}

// holdsOnly reports whether object has nothing but short values under the given keys, and perhaps the list.
func holdsOnly(object gjson.Result, list string, keys []string) bool {
	plain := object.IsObject()
	object.ForEach(func(key, value gjson.Result) bool {
		short := value.Type != gjson.JSON && utf8.RuneCountInString(value.String()) <= maxErrorText
		plain = plain && (short && slices.Contains(keys, key.Str) || list != "" && key.Str == list)
		return plain
	})
	return plain
}
