package dashboard

import (
	"bytes"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/consentgate/consentgate/internal/bank/bankapi"
	"github.com/consentgate/consentgate/internal/desk/auditview"
	"github.com/consentgate/consentgate/internal/web/webkit"
)

//go:embed templates
var templateFiles embed.FS

var templates = func() map[string]*template.Template {
	all := map[string]*template.Template{}
	for _, name := range []string{"list", "connection", "stop", "receipt", "problem"} {
		all[name] = template.Must(template.New("").Funcs(template.FuncMap{
			"plain": auditview.Printable, "initial": initial, "now": time.Now,
			"number":   func(n int) string { return humanize.Comma(int64(n)) },
			"subtract": func(a, b int) int { return a - b },
		}).ParseFS(templateFiles, "templates/parts.html", "templates/"+name+".html"))
	}
	return all
}()

// page is what a template is given. Each uses some of the fields.
type page struct {
	List          *bankapi.Connections
	Active, Ended []*bankapi.Connection
	First         bool

	Connection *bankapi.Connection
	// Account is the one that is about to be dropped, or just was.
	Account *bankapi.SharedAccount
	Token   string
	// Topic names a problem.
	Topic string
	// Reference is the id of the look's record.
	Reference string
	// Alone makes a page that needs no server.
	Alone bool

	*voice
	visit *visit
}

func (v *visit) render(name string, p *page) ([]byte, error) {
	p.voice, p.visit = v.voice, v
	var body bytes.Buffer
	err := templates[name].ExecuteTemplate(&body, "frame", p)
	return body.Bytes(), err
}

// Text is the wording under a key. The pairs are the names and values of its placeholders.
func (p *page) Text(key string, pairs ...string) (string, error) {
	return p.fill(key, pairs, func(text string) string { return text }, func(value string) string { return value })
}

// Say is Text for the body of a page, where a value's direction cannot disturb the sentence around it.
func (p *page) Say(key string, pairs ...string) (template.HTML, error) {
	said, err := p.fill(key, pairs, template.HTMLEscapeString, func(value string) string { return "<bdi>" + template.HTMLEscapeString(value) + "</bdi>" })
	return template.HTML(said), err //nolint:gosec // both the wording and the values are escaped
}

func (p *page) fill(key string, pairs []string, asText, asValue func(string) string) (string, error) {
	text, known := p.words[key]
	if !known {
		return "", fmt.Errorf("there is no wording for %q", key)
	}
	replacements := []string{"{bank}", asValue(p.words["bank"])}
	if p.Connection != nil {
		pairs = append(pairs, "client", p.Connection.Name)
	}
	for pair := range slices.Chunk(pairs, 2) {
		replacements = append(replacements, "{"+pair[0]+"}", asValue(auditview.Printable(pair[1])))
	}
	return strings.NewReplacer(replacements...).Replace(asText(text)), nil
}

// Term words a permission or a resource. One that has no wording is shown by its code, and never left out.
func (p *page) Term(kind, code string) (template.HTML, error) {
	if _, known := p.words[kind+"."+code]; known {
		return p.Say(kind + "." + code)
	}
	return p.Say("unknown_"+kind, "code", code)
}

// Date is the day, in the bank's zone.
func (p *page) Date(t time.Time) string {
	t = t.In(p.visit.Zone)
	return fmt.Sprintf("%d %s %d", t.Day(), strings.TrimSpace(strings.Split(p.words["months"], ",")[t.Month()-1]), t.Year())
}

// Minute is the day and the time.
func (p *page) Minute(t time.Time) (string, error) {
	return p.Text("date_and_time", "date", p.Date(t), "time", t.In(p.visit.Zone).Format("15:04"))
}

// Zone names the zone of all times.
func (p *page) Zone() string { return auditview.ZoneName(time.Now().In(p.visit.Zone)) }

// AccountName is enough for its holder to know an account. A label is the bank's own note, unless the bank has worded it.
func (p *page) AccountName(account bankapi.SharedAccount) string {
	var parts []string
	for _, label := range account.Labels {
		parts = append(parts, p.words["label."+label])
	}
	name := account.ID
	if number := []rune(strings.ReplaceAll(account.Number, " ", "")); len(number) > 0 {
		name = "••" + string(number[max(len(number)-4, 0):])
	}
	parts = append(parts, name, account.Currency)
	return auditview.Printable(strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " "))
}

// Pseudonym stands for an account in an address.
func (p *page) Pseudonym(account bankapi.SharedAccount) string {
	return p.visit.Changes.Recorder.Account(account.ID)
}

// Link keeps the language.
func (p *page) Link(name string, pairs ...string) string {
	return webkit.Link(name, append(pairs, "lang", p.Code)...)
}

// NextPage is the address of the rest of the list.
func (p *page) NextPage() string { return p.Link("./", "page", strconv.Itoa(p.List.NextPage)) }

// Other is the language that the page is not in.
func (p *page) Other() *voice {
	voices := p.visit.Brand.voices
	return voices[1-slices.Index(voices, p.voice)]
}

// Translation is the address of this page in the other language.
func (p *page) Translation() string {
	v := p.visit
	if p.Topic != "" || v.r.Method == http.MethodPost {
		return webkit.Link("./", "lang", p.Other().Code)
	}
	return webkit.Link("./"+v.name, "id", v.form.Get("id"), "account", v.form.Get("account"), "page", v.form.Get("page"), "lang", p.Other().Code)
}

// Evidence reports whether the evidence file is offered.
func (p *page) Evidence() bool { return !p.visit.NoEvidence }

// StyleLink is the style sheet's address.
func (p *page) StyleLink() string { return p.visit.Brand.assets.Link("dashboard.css") }

// Style is the style sheet itself.
func (p *page) Style() template.CSS {
	return template.CSS(p.visit.Brand.assets["dashboard.css"]) //nolint:gosec // our own file, and a colour in hexadecimal
}

// About returns the page with another connection as its subject, for a part of a list.
func (p page) About(c *bankapi.Connection) *page {
	p.Connection = c
	return &p
}

func initial(name string) string {
	return strings.ToUpper(fmt.Sprintf("%.1s", auditview.Printable(name)))
}
