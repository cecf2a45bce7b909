package provider

import (
	_ "embed"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/bank/bankapi"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

var (
	//go:embed approval.html
	pageSource   string
	pageTemplate = template.Must(template.New("").Parse(pageSource))
)

type approvalPage struct {
	Problem string

	RequestID   string
	Consent     *bankapi.Consent
	Permissions []string
	Customer    sandbox.Person
	Others      []sandbox.Person
	Accounts    []choice
}

type choice struct {
	sandbox.Account
	Ending string
	Ticked bool
}

func show(w http.ResponseWriter, status int, page approvalPage) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'")
	w.WriteHeader(status)
	_ = pageTemplate.Execute(w, page) // The browser has gone.
}

func showProblem(w http.ResponseWriter, status int, problem string) {
	show(w, status, approvalPage{Problem: problem})
}

const alreadyAnswered = "This request has been answered, or has expired."

// signedIn is whoever the visitor says they are.
func signedIn(r *http.Request) (customer sandbox.Person, others []sandbox.Person) {
	people := sandbox.People()
	index := max(0, slices.IndexFunc(people, func(p sandbox.Person) bool { return p.ID == r.FormValue("customer") }))
	customer = people[index]
	return customer, slices.Delete(people, index, index+1)
}

func accountsOf(customer sandbox.Person) []sandbox.Account {
	return slices.DeleteFunc(sandbox.Accounts(), func(a sandbox.Account) bool { return a.Holder != customer })
}

func (p *Provider) showApproval(w http.ResponseWriter, r *http.Request) {
	asked, found := p.storage.waiting.Get(r.FormValue("request"))
	if !found {
		showProblem(w, http.StatusBadRequest, alreadyAnswered)
		return
	}
	c, err := p.config.BankAPI.Consent(r.Context(), asked.consentID)
	if err != nil {
		showProblem(w, http.StatusBadGateway, "The consent could not be read: "+err.Error())
		return
	}
	page := approvalPage{RequestID: asked.id, Consent: c, Permissions: inPlainWords(c.Permissions)}
	page.Customer, page.Others = signedIn(r)
	for _, account := range accountsOf(page.Customer) {
		page.Accounts = append(page.Accounts, choice{account, account.Number[len(account.Number)-4:], slices.Contains(c.Accounts, account.ID)})
	}
	show(w, http.StatusOK, page)
}

// inPlainWords leaves out repeats, and a Basic permission whose Detail is asked for too.
func inPlainWords(codes []string) []string {
	var words []string
	for _, code := range slices.Compact(slices.Sorted(slices.Values(codes))) {
		if stem, basic := strings.CutSuffix(code, "Basic"); !basic || !slices.Contains(codes, stem+"Detail") {
			words = append(words, consent.PermissionInPlainWords(code))
		}
	}
	return words
}

func (p *Provider) takeAnswer(w http.ResponseWriter, r *http.Request) {
	asked, found := p.storage.waiting.take(r.FormValue("request"))
	if !found {
		showProblem(w, http.StatusBadRequest, alreadyAnswered)
		return
	}
	if r.PostFormValue("answer") != "approve" {
		p.decline(w, r, asked)
		return
	}
	customer, _ := signedIn(r)
	approved := *asked
	approved.subject, approved.approvedAt, approved.accounts = customer.ID, time.Now(), []string{}
	for _, account := range accountsOf(customer) {
		if slices.Contains(r.PostForm["account"], account.ID) {
			approved.accounts = append(approved.accounts, account.ID)
		}
	}
	if p.config.AccountsByAPI {
		if err := p.config.BankAPI.Authorise(r.Context(), asked.consentID, customer.ID, approved.accounts); err != nil {
			op.AuthRequestError(w, r, asked, oidc.ErrServerError().WithParent(err), p.library)
			return
		}
	}
	p.storage.approved.Add(approved.id, &approved)
	op.AuthResponse(&approved, p.library, w, r)
}

// decline is op.AuthRequestError without the warning that it logs, for a customer may well say no.
func (p *Provider) decline(w http.ResponseWriter, r *http.Request, asked *request) {
	denial := oidc.ErrAccessDenied()
	denial.State = asked.State
	callback, err := op.AuthResponseURLWithIssuer(asked.RedirectURI, asked.ResponseType, asked.ResponseMode, denial, p.library.Encoder(), p.config.Issuer)
	if err != nil {
		showProblem(w, http.StatusInternalServerError, err.Error())
		return
	}
	http.Redirect(w, r, callback, http.StatusFound) //nolint:gosec // the library has checked that it is the registered one
}
