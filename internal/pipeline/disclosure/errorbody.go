package disclosure

import (
	"slices"
	"unicode/utf8"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

const (
	maxErrorSize = 16 << 10
	// maxErrorText is the standard's limit on a message.
	maxErrorText = 500
	// errorDepth reaches the objects in Errors.
	errorDepth = 3
)

// ErrorBody returns the body of an upstream's 4xx or 5xx if it is an OBErrorResponse1
// or a Singleview failure and holds nothing else. Any other body must not be passed on.
func ErrorBody(body []byte) ([]byte, bool) {
	if len(body) > maxErrorSize {
		return nil, false
	}
	clean, err := strictjson.Check(body, errorDepth)
	if err != nil {
		return nil, false
	}
	if document := gjson.ParseBytes(clean); !isUKError(document) && !isSingleviewError(document) {
		return nil, false
	}
	return clean, true
}

func isUKError(document gjson.Result) bool {
	list := document.Get("Errors")
	return holdsOnly(document, "Errors", "Code", "Id", "Message") && list.IsArray() && list.Get("0").Exists() &&
		!slices.ContainsFunc(list.Array(), func(one gjson.Result) bool {
			return !holdsOnly(one, "", "ErrorCode", "Message", "Path", "Url") || one.Get("ErrorCode").Type != gjson.String
		})
}

func isSingleviewError(document gjson.Result) bool {
	return holdsOnly(document, "", "success", "message", "status", "statusCode") && document.Get("success").String() == "false"
}

// holdsOnly reports whether object has nothing but short values under the given keys, and perhaps the list.
func holdsOnly(object gjson.Result, list string, keys ...string) bool {
	plain := object.IsObject()
	object.ForEach(func(key, value gjson.Result) bool {
		short := value.Type != gjson.JSON && utf8.RuneCountInString(value.String()) <= maxErrorText
		plain = plain && (short && slices.Contains(keys, key.Str) || list != "" && key.Str == list)
		return plain
	})
	return plain
}
