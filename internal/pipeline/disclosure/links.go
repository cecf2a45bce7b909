package disclosure

import (
	"fmt"
	"strings"

	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// link is a member of the envelope that leads to a page.
type link struct {
	member, value span
	name, sent    string
}

// noteLink reads the link in the member that begins at start. It is rewritten at the item's end, when Self is known.
func (t *trimmer) noteLink(f *field, start int) {
	if t.Peek() != '"' {
		t.refuse("the link "+f.name, "a string")
		return
	}
	value := t.Pos()
	if sent := string(strictjson.Unquote(t.Raw())); sent != "" {
		t.links = append(t.links, link{span{start, t.Pos()}, span{value, t.Pos()}, f.name, sent})
	}
}

func (t *trimmer) rewriteLinks() {
	var self string
	for _, l := range t.links {
		if strings.EqualFold(l.name, "self") {
			self = l.sent
		}
	}
	for _, l := range t.links {
		if strings.EqualFold(l.name, "next") || strings.EqualFold(l.name, "prev") || strings.EqualFold(l.name, "previous") {
			// The totals may count another page, which we cannot see.
			t.item.partial = t.item.partial || t.anyGrant(func(g *Grant) bool { return g.Trim.OtherAccounts })
		}
		if t.opts.PageLink == nil || t.Err() != nil {
			continue
		}
		switch public, err := t.opts.PageLink(l.name, l.sent, self); {
		case err != nil:
			t.Fail(fmt.Errorf("the link %s: %w", l.name, err))
		case public == "":
			t.remove(l.member)
		case public != l.sent:
			t.replace(l.value, appendQuoted(t.texts, public))
		}
	}
	t.links = t.links[:0]
}

// recordLink rewrites or removes the link in a record's member, and reports whether it did.
func (t *trimmer) recordLink(member span) bool {
	s := strictjson.NewScanner(t.text(member), maxDepth)
	s.Key()
	s.Peek()
	value := span{member.start + s.Pos(), member.end}
	sent := string(strictjson.Unquote(t.text(value)))
	if t.opts.RecordLink == nil || t.text(value)[0] == 'n' {
		return false
	}
	switch public := t.opts.RecordLink(sent); public {
	case "":
		t.remove(member)
		t.withheld[t.judges[0]].Unexpected++
	case sent:
		return false
	default:
		t.replace(value, appendQuoted(t.texts, public))
	}
	return true
}
