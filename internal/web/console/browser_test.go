package console

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/lab/testkit/browser"
)

const officersRule = `package consentgate.access

# METADATA
# title: Offers may be read only with the customer present
deny contains {"code": "customer_needed", "message": "Offers need the customer."} if {
	input.request.resource == "offers"
	input.request.customer_present == false
	input.caller.client == "savr"
}
`

// layoutFaults lists what a page has that is unusable: sideways scrolling, unnamed controls and text that is too pale.
const layoutFaults = `(() => {
	const faults = [], root = document.documentElement;
	if (root.scrollWidth > root.clientWidth) faults.push("it scrolls sideways");
	if (document.querySelectorAll("h1").length != 1) faults.push("it needs one h1");
	for (const e of document.querySelectorAll("input, select")) if (!e.labels.length && !e.ariaLabel) faults.push("unnamed " + e.name);
	const light = colour => {
		const [r, g, b] = colour.match(/[\d.]+/g).map(c => (c /= 255) <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4);
		return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
	};
	for (const e of document.querySelectorAll("body *")) {
		if (![...e.childNodes].some(n => n.nodeType == Node.TEXT_NODE && n.data.trim())) continue;
		let back = e;
		while (getComputedStyle(back).backgroundColor == "rgba(0, 0, 0, 0)") back = back.parentElement;
		const ratio = light(getComputedStyle(e).color) / light(getComputedStyle(back).backgroundColor);
		if (Math.max(ratio, 1 / ratio) < 4.5) faults.push("pale: " + e.textContent);
	}
	return faults.join("; ");
})()`

// With CONSENTGATE_SCREENSHOTS set to a folder, this test also saves a picture of each page.
func TestEveryPageIsLegibleInBothThemesAndOnAPhone(t *testing.T) {
	tab := browser.Open(t)
	empty, w := newWorld(t), openWorld(t, t.TempDir(), shadowSettings)
	consents, calls := 30, 300
	if os.Getenv("CONSENTGATE_SCREENSHOTS") != "" {
		consents, calls = 300, 12_000
	}
	revoked := w.busyDay(consents, calls)
	first := w.Policy.Stats().Digest
	w.editPolicy("settings/data.yaml", "max_consent_days: 180\nmax_history_days: 365\n")
	edit := w.editPolicy("offers.rego", officersRule)
	w.verifyAgain()

	sites := http.NewServeMux()
	sites.Handle("/", w)
	sites.Handle("/empty/", empty)
	server := httptest.NewServer(sites)
	t.Cleanup(server.Close)
	visit := func(name, address string) {
		tab.Do(chromedp.Navigate(server.URL + "/" + address))
		for _, screen := range []struct {
			theme string
			width int64
		}{{"light", 1280}, {"dark", 1280}, {"light", 360}} {
			_, err := chromedp.Call(tab.Context, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
				Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: screen.theme}},
			})
			require.NoError(t, err)
			tab.Do(chromedp.EmulateViewport(screen.width, 720))
			shown := fmt.Sprintf("console-%s-%s-%d", name, screen.theme, screen.width)
			assert.Empty(t, tab.Eval(layoutFaults), shown)
			tab.Screenshot(shown)
		}
	}
	visit("overview", "?period=24h")
	visit("empty", "empty/")
	visit("search", "search?kind=decision,consent")
	visit("mistake", "search?since=3/4/2026&bank=SAMA")
	visit("consent", "consent?id="+revoked.ID)
	visit("refusal", "record?id="+w.newest(audit.Filter{Reason: "permission_missing"}).ID)
	visit("allowed", "record?id="+w.read(w.grant(consents+2, revoked.CreatedAt, revoked.ExpiresAt), "transactions").ID)
	visit("activation", "record?id="+edit.ID)
	visit("policy", link("policy", "digest", edit.Policy.Digest, "from", first, "file", "offers.rego"))
	visit("missing", "record?id=0")
	w.editPolicy("offers.rego", officersRule+"\ndeny contains {")
	visit("policies", "policies")
}
