package main

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

const (
	bank      = "BENCH"
	client    = "acme"
	user      = "alice"
	publicURL = "https://api.bank.example"
	pathHead  = "/open-banking/v3.1/aisp/accounts/"
	// blank stands for the account in templates. Every account id is as long.
	blank = "ACCOUNT-ID-HERE"
)

// Each consent allows credits only, without Detail, so every answer loses records and fields.
var permissions = []string{"ReadAccountsBasic", "ReadBalances", "ReadTransactionsBasic", "ReadTransactionsCredits"}

// workload is one kind of traffic.
type workload struct {
	tokens bool
	answer *answer
}

func (w workload) String() string {
	if w.tokens {
		return w.answer.name + ", token"
	}
	return w.answer.name + ", Singleview"
}

// subject is one consent's ids. Consent i is the same in every set-up.
type subject struct{ id, account string }

func subjectOf(i int, tokens bool) subject {
	sum := sha256.Sum256(strconv.AppendBool(strconv.AppendInt(nil, int64(i), 10), tokens))
	return subject{id: "aac-" + uuid.UUID(sum[:16]).String(), account: fmt.Sprintf("account%08d", i)}
}

// versions returns a consent as created and as authorised, each at a time of its own.
func versions(i int, tokens bool, now time.Time) (created, authorised *consent.Consent) {
	owner, api := consent.Owner{Client: client, User: user}, "singleview"
	if tokens {
		owner, api = consent.Owner{Client: client, Issuer: sandbox.IssuerName}, "v3.1"
	}
	s, at := subjectOf(i, tokens), now.Add(-time.Hour-time.Duration(i)*1237*time.Millisecond)
	terms := consent.Terms{Permissions: permissions, ExpiresAt: at.AddDate(0, 3, 0), From: at.AddDate(-1, 0, 0), To: at.AddDate(0, 3, 0), Risk: []byte("{}")}
	created = consent.New(s.id, bank, api, owner, terms, consent.Change{At: at, By: "client:" + client})
	authorised, err := created.Authorise("customer"+strconv.Itoa(i), []string{s.account}, consent.Change{At: at.Add(time.Minute), By: "bank:" + bank})
	if err != nil {
		panic(err)
	}
	return created, authorised
}

// answer is a page of transactions: what the upstream sends, and what may be left of it.
type answer struct {
	name           string
	query          string
	whole, trimmed template
}

// newAnswer writes the trimmed page by hand, so that the check owes nothing to the code that it checks.
func newAnswer(name string, transactions int) *answer {
	var whole, trimmed []string
	for i := range transactions {
		direction := [...]string{"Credit", "Debit"}[i%2]
		basic := fmt.Sprintf(`{"AccountId":%q,"TransactionId":"tx-%06d","TransactionReference":"Reference %06[2]d","CreditDebitIndicator":%q,`+
			`"Status":"Booked","BookingDateTime":%q,"Amount":{"Amount":"%04d.50","Currency":"GBP"}`,
			blank, i, direction, time.Now().UTC().AddDate(0, 0, -1-i%90).Format(time.RFC3339), i)
		whole = append(whole, basic+`,"TransactionInformation":"Card payment at a shop","Balance":{"Amount":{"Amount":"230.00","Currency":"GBP"},`+
			`"CreditDebitIndicator":"Credit","Type":"InterimBooked"},"MerchantDetails":{"MerchantName":"A shop"}}`)
		if direction == "Credit" {
			trimmed = append(trimmed, basic+"}")
		}
	}
	query := "?records=" + strconv.Itoa(transactions)
	page := func(records []string, host string) string {
		return `{"Data":{"Transaction":[` + strings.Join(records, ",") + `]},"Links":{"Self":"` + host + pathHead + blank + "/transactions" + query + `"},"Meta":{}}`
	}
	return &answer{
		name: name, query: query,
		whole: newTemplate(page(whole, "http://upstream.internal")), trimmed: newTemplate(page(trimmed, publicURL)),
	}
}

// template is a text with places for an account id.
type template struct {
	text   []byte
	places []int
}

func newTemplate(text string) template {
	t := template{text: []byte(text)}
	for from := 0; strings.Contains(text[from:], blank); from += len(blank) {
		from += strings.Index(text[from:], blank)
		t.places = append(t.places, from)
	}
	return t
}

func (t template) clone() template { return template{bytes.Clone(t.text), t.places} }

// fill writes into the template itself, so each connection has a clone.
func (t template) fill(account string) []byte {
	for _, place := range t.places {
		copy(t.text[place:place+len(blank)], account)
	}
	return t.text
}
