package e2e

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"

	"github.com/consentgate/consentgate/audit"
	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/format/singleview"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// officer follows docs/officer.md, at a gateway that has the guide's three folders.
type officer struct {
	*policyScene
	// recordID takes the place of ID in a command.
	recordID string
}

func newOfficer(t *testing.T) *officer {
	g := tk.New(t, tk.Options{Policy: map[string]string{}, App: "shadow_policy_dir draft"})
	require.NoError(t, os.Mkdir(filepath.Join(g.Dir, "draft"), 0o700))
	return &officer{policyScene: startPolicyScene(t, g)}
}

// officerBlock matches a fenced block, and the file that the sentence before it names, if it names one.
var officerBlock = regexp.MustCompile("(?s)(?:`(draft/[^`]+)`:\n\n)?```(\\w+)\n(.*?)```")

// officerBlocks returns the file, language and text of each block under a heading.
func officerBlocks(t *testing.T, heading string) (blocks [][]string) {
	var guides string
	for _, name := range []string{"officer.md", "policies.md", "routes.md"} {
		page, err := os.ReadFile(filepath.Join(tk.Root(), "docs", name))
		require.NoError(t, err)
		guides += string(page) + "\n##"
	}
	_, section, found := strings.Cut(strings.ReplaceAll(guides, "\r\n", "\n"), "# "+heading+"\n")
	require.True(t, found, "the guide has no heading %q", heading)
	section, _, _ = strings.Cut(section, "\n##")
	for _, match := range officerBlock.FindAllStringSubmatch(section, -1) {
		blocks = append(blocks, match[1:])
	}
	require.NotEmpty(t, blocks, heading)
	return blocks
}

// follow saves the files and runs the commands under a heading. It returns what they printed, and what the guide shows.
func (o *officer) follow(heading string) (printed, shown string) {
	for _, block := range officerBlocks(o.t, heading) {
		switch file, language, text := block[0], block[1], block[2]; {
		case file != "":
			old, _ := os.ReadFile(filepath.Join(o.Dir, file))
			// A pseudonym in the guide stands for the one that was just printed.
			o.WriteFile(file, string(old)+regexp.MustCompile(`a_[0-9a-f]{24}`).ReplaceAllString(text, strings.TrimSpace(printed)))
		case language == "sh":
			printed += o.MustRun(strings.Fields(strings.NewReplacer(" ID ", " "+o.recordID+" ", " ACCOUNT", " "+sandbox.CurrentAccount).Replace(text))[1:]...)
		default:
			shown += text
		}
	}
	return printed, shown
}

// draftDigest tests the draft.
func (o *officer) draftDigest() string {
	_, digest, _ := strings.Cut(o.MustRun("policy", "test", "draft"), "Digest: ")
	return strings.TrimSpace(digest)
}

func (o *officer) goLive() {
	digest := o.draftDigest()
	require.NoError(o.t, os.CopyFS(o.PolicyDir, os.DirFS(filepath.Join(o.Dir, "draft"))))
	tk.Eventually(o.t, "the draft to be in force", func() bool { return strings.Contains(o.Metrics(), digest) })
}

// recipe follows a recipe, requires replay to foresee its effect, and puts it live.
func (o *officer) recipe(heading, foreseen string) (printed string) {
	o.MustRun("policy", "init", "draft")
	printed, _ = o.follow(heading)
	replayed, _ := o.follow("3. Replay past traffic")
	require.Contains(o.t, replayed, foreseen)
	o.goLive()
	return printed
}

func TestOfficerGuideFromAnIdeaToALiveRule(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	for range 3 {
		require.Equal(t, http.StatusOK, o.read("balances").Status)
	}

	o.follow("1. Edit")
	printed, shown := o.follow("2. Test")
	mistake, explanation, _ := strings.Cut(shown, "\n")
	assert.Contains(t, printed, "pause.rego: 100%")
	assert.Contains(t, printed, explanation)
	o.WriteFile("slip/pause.rego", strings.Replace(officerBlocks(t, "1. Edit")[1][2], "resource", "resorce", 1))
	slip := o.Run("policy", "test", "slip")
	assert.Equal(t, []any{1, mistake + "\n"}, []any{slip.Exit, slip.Stdout})

	printed, shown = o.follow("3. Replay past traffic")
	assert.Contains(t, printed, shown)
	pipeline := o.Run("policy", "replay", "draft", "--data-dir", "data", "--fail-on-change", "--format", "json")
	assert.Equal(t, []any{1, int64(3)}, []any{pipeline.Exit, gjson.Get(pipeline.Stdout, "changed").Int()})

	digest := o.draftDigest()
	tk.Eventually(t, "the shadow to disagree", func() bool {
		require.Equal(t, http.StatusOK, o.read("balances").Status)
		records := o.Records(audit.Filter{Kinds: []audit.Kind{audit.KindShadow}, Action: "disagree", NewestFirst: true, Limit: 1})
		return len(records) == 1 && records[0].Policy.Digest == digest
	})
	printed, _ = o.follow("4. Shadow live traffic")
	assert.Contains(t, printed, "balances_paused")

	o.goLive()
	printed, _ = o.follow("5. Go live")
	assert.Regexp(t, `policy activate.*author "Dana Reid", reason "Balances are wrong`, printed)
	assert.Contains(t, o.MustRun("audit", "query", "--data-dir", "data", "--kind", "policy", "--format", "json"), digest)
	refused := o.read("balances")
	assert.Equal(t, "balances_paused", refused.Reason())
	assert.Contains(t, string(refused.Body), "Balances are paused.")

	o.recordID = refused.AuditID()
	printed, _ = o.follow("Why was this call refused?")
	assert.Contains(t, printed, explanation)
	assert.Contains(t, printed, "none differs from its record")

	o.follow("Changing a shipped rule")
	assert.Contains(t, o.MustRun("policy", "test", "draft"), "consentgate/access/quota.rego: 100%")
}

func TestOfficerRecipeBlockAClient(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	rival := o.Login(tk.Rival, tk.Rita)
	id := rival.Consent(tk.Terms("ReadAccountsBasic"), sandbox.CurrentAccount)
	require.Equal(t, http.StatusOK, rival.Get(tk.V31+"/accounts", id).Status)

	o.recipe("Block a client", "2 now refused: client_blocked, client rival")
	assert.Equal(t, "client_blocked", rival.Get(tk.V31+"/accounts", id).Reason())
	_, _, err := rival.Create(context.Background(), tk.Bank, tk.Terms("ReadAccountsBasic"))
	require.ErrorContains(t, err, "blocked")
	assert.Equal(t, "true", rival.Batch(singleview.Delete, svclient.Item{Bank: tk.Bank, ConsentID: id}).Get("success").Str)
	assert.Equal(t, http.StatusOK, o.read("balances").Status)
}

func TestOfficerRecipeShortenTheLongestConsent(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	long := tk.Terms("ReadAccountsBasic")
	long.ExpiresAt = time.Now().Add(91 * 24 * time.Hour)
	id := o.acme.Consent(long, sandbox.CurrentAccount)

	o.recipe("Shorten the longest consent", "1 now refused: expiry_too_far, client acme")
	_, _, err := o.acme.Create(context.Background(), tk.Bank, long)
	require.ErrorContains(t, err, "at most 90 days")
	openEnded := o.Bearer(o.Token("fintech", ""), http.MethodPost, o.URL+tk.V31+"/account-access-consents", `{"Data":{"Permissions":["ReadAccountsBasic"]},"Risk":{}}`)
	assert.Equal(t, "expiry_missing", openEnded.Reason())
	assert.Equal(t, http.StatusOK, o.acme.Get(tk.V31+"/accounts", id).Status)
	o.acme.Propose(tk.Terms("ReadAccountsBasic"))
}

func TestOfficerRecipeLimitHistory(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	booked := func(id string, daysAgo int) string {
		return fmt.Sprintf(`{"AccountId":%q,"TransactionId":%q,"CreditDebitIndicator":"Debit","BookingDateTime":%q}`,
			sandbox.CurrentAccount, id, time.Now().AddDate(0, 0, -daysAgo).Format(time.RFC3339))
	}
	o.Upstream.ServeJSON(`{"Data":{"Transaction":[` + booked("recent", 89) + "," + booked("old", 91) + `]}}`)
	ids := func() string { return o.read("transactions").Get("Data.Transaction.#.TransactionId").Raw }
	require.Equal(t, `["recent","old"]`, ids())

	o.recipe("Limit history to 90 days", "1 allowed differently: dates, client acme")
	assert.Equal(t, `["recent"]`, ids())
}

func TestOfficerRecipeFourADay(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	statuses := func() (all []int) {
		for range 6 {
			all = append(all, o.read("balances").Status)
		}
		return all
	}
	require.Equal(t, []int{200, 200, 200, 200, 200, 200}, statuses())

	o.recipe("Turn on four a day", "2 now refused: quota_exceeded, client acme")
	assert.Equal(t, []int{200, 200, 200, 200, 429, 429}, statuses())
	present := o.acme.Request(http.MethodGet, tk.V31+"/accounts/"+sandbox.CurrentAccount+"/balances", nil)
	present.Header.Set("ConsentId", o.consentID)
	present.Header.Set("X-Fapi-Customer-Ip-Address", "192.0.2.1")
	assert.Equal(t, http.StatusOK, o.Do(present).Status)
	assert.Contains(t, o.MustRun("policy", "replay", "--data-dir", "data"), "none differs")
}

func TestOfficerRecipeWithholdAField(t *testing.T) {
	t.Parallel()
	o := newOfficer(t)
	require.Contains(t, string(o.read("transactions").Body), "MerchantDetails")

	o.recipe("Withhold a field from one client", "1 allowed differently: fields, client acme")
	answer := o.read("transactions")
	assert.Contains(t, string(answer.Body), "TransactionInformation")
	assert.NotContains(t, string(answer.Body), "MerchantDetails")
	assert.Positive(t, o.Record(answer).Withheld.Rule)
	rival := o.Login(tk.Rival, tk.Rita)
	id := rival.Consent(tk.Terms(tk.AllPermissions...), sandbox.CurrentAccount)
	assert.Contains(t, string(rival.Get(tk.V31+"/transactions", id).Body), "MerchantDetails")
}

func TestOfficerGuideBundleBuiltByStockOPA(t *testing.T) {
	t.Parallel()
	if _, err := exec.LookPath("opa"); err != nil {
		require.NotEqual(t, "true", os.Getenv("CI"), "opa must be on PATH")
		t.Skip("opa is not on PATH")
	}
	blocks := officerBlocks(t, "Signed bundles")
	g := tk.New(t, tk.Options{})
	server := tk.NewUpstream(t, http.FileServer(http.Dir(g.Dir)))
	g.App = strings.NewReplacer("https://policies.bank.example", server.URL, "}", "poll_interval 1s\n}").Replace(blocks[1][2])
	newKey := func() (public string) {
		key, err := rsa.GenerateKey(rand.Reader, 2048)
		require.NoError(t, err)
		g.WriteFile("private.pem", string(pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(key)})))
		return string(pem.EncodeToMemory(&pem.Block{Type: "RSA PUBLIC KEY", Bytes: x509.MarshalPKCS1PublicKey(&key.PublicKey)}))
	}
	build := func() {
		cmd := exec.CommandContext(t.Context(), "opa", strings.Fields(strings.Replace(blocks[0][2], "REVISION", "4f2a9c1", 1))[1:]...)
		cmd.Dir = filepath.Join(g.Dir, "draft")
		output, err := cmd.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	g.WriteFile("public.pem", newKey())
	o := &officer{policyScene: &policyScene{Gateway: g, t: t}}
	for _, heading := range []string{"1. Edit", "2. Test", "Changing a shipped rule"} {
		o.follow(heading)
	}
	build()
	o.policyScene = startPolicyScene(t, g)
	require.Equal(t, "balances_paused", o.read("balances").Reason())
	assert.Regexp(t, `revision "4f2a9c1", signing key "sha256:[0-9a-f]{64}"`, g.Records(audit.Filter{Action: "activate"})[0].Message)

	o.follow("Limit history to 90 days")
	build()
	digest := o.draftDigest()
	tk.Eventually(t, "the new bundle, which has the digest of its folder", func() bool { return strings.Contains(g.Metrics(), digest) })

	testBundle := strings.Fields(blocks[2][2])[1:]
	assert.Contains(t, g.MustRun(testBundle...), digest)

	newKey()
	o.follow("Block a client")
	build()
	assert.Contains(t, g.Run(testBundle...).Stdout, "failed to verify")
	o.rejection("failed to verify")
	server.Close()
	g.Kill()
	g.Start()
	answer := o.read("balances")
	assert.Equal(t, "balances_paused", answer.Reason())
	assert.Equal(t, digest, g.Record(answer).Policy.Digest)

	g.WriteFile("linked.rego", "package consentgate.access\n\nwithhold contains \"credits\"\n")
	require.NoError(t, os.Symlink(filepath.Join(g.Dir, "linked.rego"), filepath.Join(g.Dir, "draft", "linked.rego")))
	g.WriteFile("draft/.old/hidden.rego", "package consentgate.access\n\nwithhold contains \"debits\"\n")
	build()
	differs := g.Run("policy", "test", "bundle.tar.gz", "--same-as", "draft")
	assert.Equal(t, 1, differs.Exit)
	assert.Contains(t, differs.Stdout, "linked.rego: removed")
	assert.Contains(t, differs.Stdout, "old/hidden.rego: added")
}
