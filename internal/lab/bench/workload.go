package main

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

const (
	bank = "BENCH"
	// The two kinds of caller are two clients.
	client, tokenClient = "acme", "beta"
	user                = "alice"
	publicURL           = "https://api.bank.example"
	pathHead            = "/open-banking/v3.1/aisp/accounts/"
	// accounts is how many the consents share, since nginx needs a file for each. The gateway caches nothing by account.
	accounts = 100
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

func (w workload) client() string {
	if w.tokens {
		return tokenClient
	}
	return client
}

// subject is one consent's ids. Consent i is the same in every set-up.
type subject struct{ id, account string }

func subjectOf(i int, tokens bool) subject {
	sum := sha256.Sum256(strconv.AppendBool(strconv.AppendInt(nil, int64(i), 10), tokens))
	return subject{id: "aac-" + uuid.UUID(sum[:16]).String(), account: accountOf(i)}
}

func accountOf(i int) string { return fmt.Sprintf("account%08d", i%accounts) }

// versions returns a consent as created and as authorised, each at a time of its own.
func versions(i int, tokens bool, now time.Time) (created, authorised *consent.Consent) {
	owner, api := consent.Owner{Client: client, User: user}, "singleview"
	if tokens {
		owner, api = consent.Owner{Client: tokenClient, Issuer: sandbox.IssuerName}, "v3.1"
	}
	s, at := subjectOf(i, tokens), now.Add(-time.Hour-time.Duration(i)*1237*time.Millisecond)
	terms := consent.Terms{Permissions: permissions, ExpiresAt: at.AddDate(0, 3, 0), From: at.AddDate(-1, 0, 0), To: at.AddDate(0, 3, 0), Risk: []byte("{}")}
	created = consent.New(s.id, bank, api, owner, terms, consent.Change{At: at, By: "client:" + owner.Client})
	authorised, err := created.Authorise("customer"+strconv.Itoa(i), []string{s.account}, consent.Change{At: at.Add(time.Minute), By: "bank:" + bank})
	if err != nil {
		panic(err)
	}
	return created, authorised
}

// answer is a page of transactions, by account: what the upstream sends, and what may be left of it.
type answer struct {
	name           string
	transactions   int
	whole, trimmed map[string][]byte
}

func (a *answer) path(account string) string {
	return pathHead + account + "/transactions?records=" + strconv.Itoa(a.transactions)
}

// newAnswer writes the trimmed page by hand, so that the check owes nothing to the code that it checks.
// Texts and directions follow no pattern, which the processor would learn.
func newAnswer(name string, transactions int) *answer {
	a := &answer{name: name, transactions: transactions, whole: map[string][]byte{}, trimmed: map[string][]byte{}}
	dice := rand.New(rand.NewPCG(1, 1)) //nolint:gosec // no secret
	payees := []string{"Salary", "Corner shop", "Rent for the month", "Card payment at a café", "Transfer to savings account"}
	for n := range accounts {
		account := accountOf(n)
		var whole, trimmed []string
		for i, place := range dice.Perm(transactions) {
			direction := [...]string{"Credit", "Debit"}[place%2]
			basic := fmt.Sprintf(`{"AccountId":%q,"TransactionId":"tx-%d","CreditDebitIndicator":%q,"Status":"Booked","BookingDateTime":%q,`+
				`"Amount":{"Amount":"%.2f","Currency":"GBP"}`,
				account, i, direction, time.Now().UTC().Add(-time.Duration(dice.IntN(90*86400))*time.Second).Format(time.RFC3339), 200*dice.ExpFloat64())
			whole = append(whole, fmt.Sprintf(`%s,"TransactionInformation":%q}`, basic, payees[dice.IntN(len(payees))]))
			if direction == "Credit" {
				trimmed = append(trimmed, basic+"}")
			}
		}
		page := func(records []string, host string) []byte {
			return fmt.Appendf(nil, `{"Data":{"Transaction":[%s]},"Links":{"Self":%q},"Meta":{}}`, strings.Join(records, ","), host+a.path(account))
		}
		a.whole[account], a.trimmed[account] = page(whole, "http://upstream.internal"), page(trimmed, publicURL)
	}
	return a
}
