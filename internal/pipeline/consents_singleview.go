package pipeline

import (
	"net/http"
	"path"
	"time"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/policies"
)

var singleviewCalls = map[string]func(*call){
	singleview.Create.Path:      singleviewCall(singleview.Create, policies.Create),
	singleview.View.Path:        singleviewCall(singleview.View, policies.View),
	singleview.Refresh.Path:     singleviewCall(singleview.Refresh, policies.Refresh),
	singleview.Delete.Path:      singleviewCall(singleview.Delete, policies.Delete),
	singleview.Reauthorise.Path: singleviewCall(singleview.Reauthorise, policies.View),
}

func singleviewCall(spelling singleview.Call, action policies.Action) func(*call) {
	return func(c *call) {
		c.name(audit.KindDecision, string(action), spelling.Path)
		if c.r.Method != http.MethodPost {
			c.refuseMethod(http.MethodPost)
			return
		}
		body, refused := c.authenticate(spelling.Envelope + "Request")
		var items []singleview.Item
		if refused == nil {
			items, refused = singleview.ParseItems(body, spelling, c.Zone)
		}
		if refused != nil {
			c.refuse(refused)
			return
		}

		cc := &consentCall{
			action: action, route: path.Base(spelling.Path), api: singleview.API,
			wantsLink: spelling == singleview.Create || spelling == singleview.Reauthorise,
		}
		for _, item := range items {
			cc.items = append(cc.items, consentItem{bank: item.Bank, consentID: item.ConsentID, terms: item.Terms})
		}
		if action != policies.View {
			cc.repeatable = c.newRepeatKey(spelling.Path, body.Clean)
		}
		cc.answer = func(outcomes []outcome, now time.Time) (int, []byte) {
			results := make([]singleview.Result, len(outcomes))
			for i, o := range outcomes {
				results[i] = singleview.Result{Bank: items[i].Bank, Consent: o.result, Refused: o.refused, Link: o.link, State: o.state}
				if cc.wantsLink {
					results[i].Scope = c.Journey.Scope(items[i].Bank)
				}
			}
			return http.StatusOK, singleview.Answer(spelling, results, c.PublicURL, now)
		}
		c.serveConsents(cc)
	}
}
