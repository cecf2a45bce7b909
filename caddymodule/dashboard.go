package caddymodule

import (
	"errors"
	"fmt"
	"net/http"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/consentgate/consentgate/internal/desk/livetrail"
	"github.com/consentgate/consentgate/internal/desk/sharing"
	"github.com/consentgate/consentgate/internal/plain/nearest"
	"github.com/consentgate/consentgate/internal/web/dashboard"
)

// Dashboard serves the pages on which one bank's customers see who has their data, and stop it.
// It answers 403 unless an earlier handler has authenticated the user, whose name must be
// the customer's id at that bank.
type Dashboard struct {
	// Bank is the bank's code. It is required.
	Bank string `json:"bank,omitempty"`
	dashboard.Style
	// NoEvidence keeps the evidence file from customers.
	NoEvidence bool `json:"no_evidence,omitempty"`

	pages
	brand *dashboard.Brand
}

// CaddyModule returns the Caddy module information.
func (*Dashboard) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{
		ID:  "http.handlers.consentgate_dashboard",
		New: func() caddy.Module { return new(Dashboard) },
	}
}

// words are those that the Caddyfile reads in a way of their own.
func (d *Dashboard) words() words {
	return words{
		"wording": repeated(d.parseWording),
		"colour": once(func(line *caddyfile.Dispenser) error {
			if !line.AllArgs(&d.Colour) {
				return line.Err("colour takes six hexadecimal digits. Leave out the #, which starts a comment")
			}
			return nil
		}),
	}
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
	d.brand, err = dashboard.NewBrand(d.Style)
	if banks := d.app.parts.banks; !slices.Contains(banks, d.Bank) {
		err = errors.Join(fmt.Errorf("bank: %q is not the code of a configured bank%s", d.Bank, nearest.Hint(d.Bank, banks)), err)
	}
	return errors.Join(err, d.pages.Validate())
}

func (d *Dashboard) ServeHTTP(w http.ResponseWriter, r *http.Request, _ caddyhttp.Handler) error {
	return d.serve(w, r, func(app *running) site {
		return dashboard.New(dashboard.Config{
			Service: d.app.newSharing(app), Brand: d.brand, Bank: d.Bank,
			Secret: app.node.PageKey, Zone: app.zone, NoEvidence: d.NoEvidence,
		})
	})
}

// newSharing returns a service whose Trail is to be closed.
func (a *App) newSharing(app *running) *sharing.Service {
	return sharing.New(sharing.Config{
		Changes: app.bankAPI.Changes, Names: a.DisplayNames, Logger: a.logger,
		Trail: &livetrail.Source{Journal: app.node.Journal, PostgresURL: app.nodeConfig.TrailURL},
	})
}
