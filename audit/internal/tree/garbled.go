package tree

import (
	"errors"
	"fmt"
	"io"
	"mime/quotedprintable"
	"regexp"
	"strings"
)

const (
	// Dash starts a note's signature. Being no ASCII, it is the first thing that a wrong encoding spoils.
	Dash = "— "
	// OriginPrefix starts every origin.
	OriginPrefix = "consentgate/"
	// Garbled ends the message about a file that cannot be read as it arrived.
	Garbled = "it was garbled on its way, as by a mail program or PowerShell. That is no sign of forgery: ask for it again, in a zip file"
)

// A line may have been broken anywhere in its base64, or joined to the next. The dash may have become anything short.
var (
	quoting       = regexp.MustCompile(`(?m)^[ \t>|]+|\\r|\\u2014`)
	bodyPattern   = regexp.MustCompile(`^(\S+)\s+(\d+)\s+((?:[A-Za-z0-9+/]\s*){43}=)`)
	signedPattern = regexp.MustCompile(`^\s+(?:[^\s+]{1,12}\s+)?([^\s+]+)\s+((?:[A-Za-z0-9+/]\s*){91}=|(?:[A-Za-z0-9+/]\s*){102}=\s*=|[A-Za-z0-9+/]{105,}=*)`)
)

// FindCheckpoints returns the checkpoints in a text as they were signed, whatever mail or a shell did to their layout.
func FindCheckpoints(text string) ([]string, error) {
	if strings.Contains(text, "=3D") {
		if plain, err := io.ReadAll(quotedprintable.NewReader(strings.NewReader(text))); err == nil {
			text = string(plain)
		}
	}
	text = quoting.ReplaceAllString(strings.NewReplacer(`\n`, "\n", "\u00a0", " ").Replace(text), "")
	var found []string
	for at := strings.Index(text, OriginPrefix); at >= 0; at = strings.Index(text, OriginPrefix) {
		var checkpoint string
		if checkpoint, text = cutCheckpoint(text[at:]); checkpoint == "" {
			return nil, fmt.Errorf("checkpoint %d is not whole: %s", len(found)+1, Garbled)
		}
		found = append(found, checkpoint)
	}
	if len(found) == 0 {
		return nil, errors.New("checkpoint 1 is not whole: expected an origin, a size, a hash and a signature. If that is what was sent, " + Garbled)
	}
	return found, nil
}

func cutCheckpoint(text string) (checkpoint, rest string) {
	joined := func(base64 string) string { return strings.Join(strings.Fields(base64), "") }
	body := bodyPattern.FindStringSubmatch(text)
	if body == nil {
		return "", text
	}
	var signatures strings.Builder
	for rest = text[len(body[0]):]; ; {
		signature := signedPattern.FindStringSubmatch(rest)
		if signature == nil {
			break
		}
		signatures.WriteString(Dash + signature[1] + " " + joined(signature[2]) + "\n")
		rest = rest[len(signature[0]):]
	}
	if signatures.Len() == 0 {
		return "", rest
	}
	return body[1] + "\n" + body[2] + "\n" + joined(body[3]) + "\n\n" + signatures.String(), rest
}

// Mend returns the one checkpoint in a text, or "".
func Mend(text string) string {
	if found, _ := FindCheckpoints(text); len(found) == 1 {
		return found[0]
	}
	return ""
}
