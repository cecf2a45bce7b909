package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/pgtest"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

func promtool(t *testing.T, args ...string) {
	t.Helper()
	output, err := exec.CommandContext(t.Context(), neededTool(t, "promtool"), args...).CombinedOutput()
	require.NoError(t, err, string(output))
}

// scrape returns our samples by series.
func scrape(t *testing.T, g *tk.Gateway) map[string]float64 {
	samples := map[string]float64{}
	for _, match := range regexp.MustCompile(`(?m)^(consentgate_.*) (\S+)$`).FindAllStringSubmatch(g.Metrics(), -1) {
		value, err := strconv.ParseFloat(match[2], 64)
		require.NoError(t, err)
		samples[match[1]] = value
	}
	return samples
}

// requireAlerts has Prometheus judge a node whose counters move each minute as they really do during act.
func requireAlerts(t *testing.T, g *tk.Gateway, act func(), want ...string) {
	t.Helper()
	before := scrape(t, g)
	act()
	series := `{series: 'up{job="consentgate"}', values: 1x9}`
	for name, value := range scrape(t, g) {
		if strings.Contains(name, "_total") {
			series += fmt.Sprintf(", {series: '%s', values: %.0f+%.0fx9}", name, before[name], value-before[name])
		} else if name == "consentgate_ready" {
			series += fmt.Sprintf(", {series: %s, values: %.0fx9}", name, value)
		}
	}
	var firing []string
	for _, name := range want {
		firing = append(firing, fmt.Sprintf(`{labels: '{alertname="Consentgate%s"}', value: 1}`, name))
	}
	promtool(t, "test", "rules", g.WriteFile("test.yaml", fmt.Sprintf(`
rule_files: [%q]
tests:
  - interval: 1m
    input_series: [%s]
    promql_expr_test: [{expr: 'count by (alertname) (ALERTS{alertstate="firing"})', eval_time: 9m, exp_samples: [%s]}]
`, filepath.Join(tk.Root(), "deploy/alerts.yaml"), series, strings.Join(firing, ", "))))
}

func TestEachAlertFiresUnderPromtool(t *testing.T) {
	t.Parallel()
	cases := operatingFile(t, "deploy/alerts_test.yaml")
	for _, name := range regexp.MustCompile(`Consentgate[A-Z]\w+`).FindAllString(operatingFile(t, "deploy/alerts.yaml"), -1) {
		assert.True(t, strings.Contains(cases, `alertname="`+name+`"`), "%s has no test", name)
	}
	promtool(t, "test", "rules", filepath.Join(tk.Root(), "deploy/alerts_test.yaml"))
}

func TestAnUpstreamThatAnswers5xxPages(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{})
	caller := g.Login(tk.Acme, tk.Alice)
	id := caller.Consent(tk.Terms("ReadAccountsBasic"), "a1")
	get := func() { caller.Get(tk.V31+"/accounts", id) }
	requireAlerts(t, g, get)
	g.Upstream.Serve(http.NotFound)
	requireAlerts(t, g, get)
	g.Upstream.Serve(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusInternalServerError) })
	requireAlerts(t, g, get, "UpstreamFailing")
	requireAlerts(t, g, func() { caller.Batch(svclient.Accounts, svclient.Item{Bank: tk.Bank, ConsentID: id, Account: "a1"}) }, "UpstreamFailing")
}

func TestAStoreThatTakesNoWritesPages(t *testing.T) {
	t.Parallel()
	site := newCustomerSite(t, tk.Options{Postgres: pgtest.URL(t)})
	g := site.Gateway
	g.Start()
	caller := g.Login(tk.Acme, tk.Alice)
	id := caller.Consent(tk.Terms("ReadAccountsBasic"), "a1")
	tokenConsent, _ := g.TokenConsent("tpp", tk.V31, tk.Terms("ReadAccountsBasic"), "a1")
	form := url.Values{}
	for _, field := range regexp.MustCompile(`name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(site.page("stop?id="+tokenConsent), -1) {
		form.Set(field[1], field[2])
	}
	pgtest.Exec(t, g.Postgres, `
		CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
		CREATE TRIGGER full_disk BEFORE INSERT OR UPDATE ON consents EXECUTE FUNCTION refuse();
		CREATE TRIGGER full_disk BEFORE INSERT ON sessions EXECUTE FUNCTION refuse()`)

	for who, revoke := range map[string]func(){
		"bank":     func() { g.AsBank(http.MethodPost, "/consents/"+id+"/revoke", `{"reason": "asked"}`) },
		"operator": func() { g.Run("consent", "revoke", id, "--reason", "asked", "--address", g.Admin) },
		"customer": func() { site.ask("stop", form) },
		"client":   func() { caller.Batch(singleview.Delete, svclient.Item{Bank: tk.Bank, ConsentID: id}) },
		"token caller": func() {
			g.Bearer(g.Token("tpp", ""), http.MethodDelete, g.URL+tk.V31+"/account-access-consents/"+tokenConsent, "")
		},
	} {
		t.Log("revoking as the", who)
		requireAlerts(t, g, revoke, "RevocationFailed")
	}
	requireAlerts(t, g, func() { assert.Error(t, g.NewCaller(tk.Acme, tk.Amir).Login(t.Context())) }, "StoreFailing")
}

func TestTheDashboardQueriesRealMetrics(t *testing.T) {
	t.Parallel()
	g := tk.Start(t, tk.Options{App: "otlp " + tk.NewUpstream(t, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})).URL})
	caller := g.Login(tk.Acme, tk.Alice)
	caller.Get(tk.V31+"/accounts", caller.Consent(tk.Terms("ReadAccountsBasic"), "a1"))
	tk.Eventually(t, "the forwarder", func() bool { return strings.Contains(g.Metrics(), "consentgate_forwarding_lag_records{") })
	metrics, dashboard := g.Metrics(), operatingFile(t, "deploy/dashboard.json")
	require.True(t, gjson.Valid(dashboard))
	targets := gjson.Get(dashboard, "panels.#.targets|@flatten").Array()
	require.NotEmpty(t, targets)

	rules := "groups:\n- name: dashboard\n  rules:\n"
	for i, target := range targets {
		query := target.Get("expr").Str
		name := regexp.MustCompile(`(\w+)\{`).FindStringSubmatch(query)[1]
		series := strings.Join(regexp.MustCompile(`(?m)^`+name+`[ {].*`).FindAllString(metrics, -1), "\n")
		assert.NotEmpty(t, series, "there is no metric %s", name)
		// The labels that it groups by, selects by, or shows.
		for _, use := range regexp.MustCompile(`by \((\w+)|(\w+)!?=|\{\{(\w+)`).FindAllStringSubmatch(query+target.Get("legendFormat").Str, -1) {
			if label := use[1] + use[2] + use[3]; label != "instance" {
				assert.Regexp(t, `[{,]`+label+`="`, series, query)
			}
		}
		rules += fmt.Sprintf("  - {record: query%d, expr: %q}\n", i, strings.ReplaceAll(query, "$__rate_interval", "5m"))
	}
	promtool(t, "check", "rules", g.WriteFile("queries.yaml", rules))
}
