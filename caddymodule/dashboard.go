package caddymodule

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/consentgate/consentgate/internal/desk/livetrail"
	"github.com/consentgate/consentgate/internal/desk/sharing"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/web/dashboard"
)

const dashboardDirective = "consentgate_dashboard"

func init() {
	caddy.RegisterModule(new(Dashboard))
	httpcaddyfile.RegisterHandlerDirective(dashboardDirective, parseDashboard)
	httpcaddyfile.RegisterDirectiveOrder(dashboardDirective, httpcaddyfile.After, "encode")
}

// Dashboard serves the pages on which one bank's customers see who has their data, and stop it.
// It answers 403 unless an earlier handler has authenticated the user, whose name must be
// the customer's id at that bank.
type Dashboard struct {
	// Bank is the bank's code. It is required.
	Bank string `json:"bank,omitempty"`
	// UserHeader is as for the console.
	UserHeader string `json:"user_header,omitempty"`
	// Name is the bank's, as its customers know it.
	Name string `json:"name,omitempty"`
	// Colour is the bank's, as six hexadecimal digits.
	Colour string `json:"colour,omitempty"`
	// Language is "en", the default, or "ar". It is for a browser that asks for neither.
	Language string `json:"language,omitempty"`
	// Wording replaces texts, by language and key.
	Wording map[string]map[string]string `json:"wording,omitempty"`
	// NoEvidence keeps the evidence file from customers.
	NoEvidence bool `json:"no_evidence,omitempty"`

	mounted
	brand *dashboard.Brand
	pages onFirstUse[*dashboard.Dashboard]
}

// CaddyModule returns the Caddy module information.
func (*Dashboard) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers." + dashboardDirective, New: func() caddy.Module { return new(Dashboard) }}
}

// parseDashboard reads:
//
//	consentgate_dashboard [<matcher>] {
//		bank <code>
//		user_header <name>
//		name <text>
//		colour <rrggbb>
//		language en|ar
//		wording en|ar {
//			<key> <text>
//		}
//		no_evidence
//	}
func parseDashboard(h httpcaddyfile.Helper) (caddyhttp.MiddlewareHandler, error) {
	h.Next()
	d := new(Dashboard)
	return d, words{
		"bank": text(&d.Bank), "user_header": text(&d.UserHeader), "name": text(&d.Name), "language": text(&d.Language),
		"wording": repeated(d.parseWording), "no_evidence": flag(&d.NoEvidence),
		"colour": once(func(line *caddyfile.Dispenser) error {
			if !line.AllArgs(&d.Colour) {
				return line.Err("colour takes six hexadecimal digits. Leave out the #, which starts a comment")
			}
			return nil
		}),
	}.parse(h.Dispenser, dashboardDirective)
}

func (d *Dashboard) parseWording(line *caddyfile.Dispenser) error {
	var language string
	if err := arguments(line, &language); err != nil {
		return err
	}
	if d.Wording[language] != nil {
		return line.Errf("wording %s is set twice", language)
	} else if d.Wording == nil {
		d.Wording = map[string]map[string]string{}
	}
	texts := map[string]string{}
	for nesting := line.Nesting(); line.NextBlock(nesting); {
		key, wording := line.Val(), ""
		if err := arguments(line, &wording); err != nil {
			return err
		}
		if texts[key] != "" {
			return line.Errf("wording %s: %s is set twice", language, key)
		}
		texts[key] = wording
	}
	d.Wording[language] = texts
	return nil
}

// Validate checks the bank and the wording.
func (d *Dashboard) Validate() (err error) {
	d.brand, err = dashboard.NewBrand(dashboard.Style{Name: d.Name, Colour: d.Colour, Language: d.Language, Wording: d.Wording})
	if banks := d.app.parts.banks; !slices.Contains(banks, d.Bank) {
		err = errors.Join(fmt.Errorf("bank: %q is not the code of a configured bank%s", d.Bank, nearest.Hint(d.Bank, banks)), err)
	}
	return errors.Join(err, checkUserHeader(d.UserHeader))
}

// Cleanup closes what the pages had opened.
func (d *Dashboard) Cleanup() error {
	d.pages.close()
	return nil
}

func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request, _ caddyhttp.Handler) error {
	d.servePages(w, r, d.UserHeader, func(app *running) site {
		return d.pages.get(func() *dashboard.Dashboard {
			return dashboard.New(dashboard.Config{
				Service: d.app.newSharing(app), Brand: d.brand, Bank: d.Bank, Secret: app.node.PageKey, Zone: app.zone, NoEvidence: d.NoEvidence,
			})
		})
	})
	return nil
}

// newSharing returns a service whose Trail is to be closed.
func (a *App) newSharing(app *running) *sharing.Service {
	return sharing.New(sharing.Config{
		Changes: app.bankAPI.Changes, Names: a.DisplayNames, Logger: a.logger,
		Trail: &livetrail.Source{Journal: app.node.Journal, PostgresURL: app.trailURL()},
	})
}

var (
	_ caddy.Provisioner           = (*Dashboard)(nil)
	_ caddy.Validator             = (*Dashboard)(nil)
	_ caddy.CleanerUpper          = (*Dashboard)(nil)
	_ caddyhttp.MiddlewareHandler = (*Dashboard)(nil)
)
