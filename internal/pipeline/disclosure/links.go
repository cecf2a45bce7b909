package disclosure

import (
	"fmt"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/plain/strictjson"
)

// link is a member of the envelope that leads to a page.
type link struct {
	member, value span
	name, sent    string
}

// noteLink reads the link in the member that begins at start. It is rewritten at the item's end, when Self is known.
func (t *trimmer) noteLink(f *field, start int) {
	if ahead := t.Scanner; t.Peek() != '"' && (t.Peek() != '{' || !gjson.GetBytes(ahead.Raw(), "href").Exists()) {
		t.refuse("the link "+f.name, "a string")
		return
	}
	value := t.Pos()
	if sent, _ := target(t.Raw()); sent != "" {
		t.links = append(t.links, link{span{start, t.Pos()}, span{value, t.Pos()}, f.name, sent})
	} else if t.Err() == nil && t.Data()[value] == '{' {
		t.remove(span{start, t.Pos()})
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
		default:
			t.repoint(l.value, public)
		}
	}
	t.links = t.links[:0]
}

// linksIn reads a record's field of links. If it is a group of them, each of its members is marked as one.
func (t *trimmer) linksIn(f *field) {
	if ahead := t.Scanner; !isGroupOfLinks(ahead.Raw()) {
		t.Skip()
		return
	}
	group := func() {
		for t.Enter(); t.More('}'); {
			start, key := t.Pos(), t.Key()
			t.Skip()
			member := span{start, t.Pos()}
			t.marks = append(t.marks, mark{span: member, field: f.find(key)}, mark{span: member, field: t.anywhere.find(key)}, mark{span: member, kind: markLink})
		}
	}
	if t.Peek() == '{' {
		group()
		return
	}
	for t.Enter(); t.More(']'); {
		group()
	}
}

// isGroupOfLinks reports whether a value is an object of named links, or a list of such objects.
func isGroupOfLinks(value []byte) bool {
	if len(value) == 0 || value[0] != '{' && value[0] != '[' {
		return false
	}
	// A lone object counts as a list of one.
	return !slices.ContainsFunc(gjson.ParseBytes(value).Array(), func(group gjson.Result) bool { return !group.IsObject() || group.Get("href").Exists() })
}

// target reads a link that is a string, or an object with an href. Plain is false if the object holds more.
func target(value []byte) (url string, plain bool) {
	if len(value) == 0 || value[0] != '{' {
		return string(strictjson.Unquote(value)), true
	}
	members := gjson.ParseBytes(value)
	return members.Get("href").Str, members.Get("@keys.#").Int() == 1
}

// repoint makes a link lead to url, in the form that it had, and reports whether that changed it.
func (t *trimmer) repoint(value span, url string) bool {
	switch sent, plain := target(t.text(value)); {
	case sent == url && plain:
		return false
	case t.text(value)[0] == '{':
		t.replace(value, append(appendQuoted(append(t.texts, `{"href":`...), url), '}'))
	default:
		t.replace(value, appendQuoted(t.texts, url))
	}
	return true
}

// recordLink rewrites or removes a member that links to another endpoint, and reports whether it did.
func (t *trimmer) recordLink(member span, counts *audit.Withheld) bool {
	if t.opts.RecordLink == nil || t.Err() != nil {
		return false
	}
	s := strictjson.NewScanner(t.text(member), maxDepth)
	s.Key()
	if s.Peek() == 'n' {
		return false
	}
	value := span{member.start + s.Pos(), member.end}
	sent, _ := target(t.text(value))
	if public := t.opts.RecordLink(sent); public != "" {
		return t.repoint(value, public)
	}
	t.remove(member)
	counts.Unexpected++
	return true
}
