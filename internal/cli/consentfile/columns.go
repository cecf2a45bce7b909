// Package consentfile reads and writes lists of consents as CSV or JSON lines, a row at a time.
package consentfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/plain/nearest"
)

// column is named as in the JSON form of a consent. read is never given an empty cell.
type column struct {
	name    string
	aliases []string
	read    func(c *consent.Consent, cell string, dates *Dates) error
}

var columns = []column{
	{"id", []string{"consentid"}, identifier(func(c *consent.Consent) *string { return &c.ID })},
	{"status", []string{"consentstatus"}, readStatus},
	{"bank", []string{"bankcode"}, identifier(func(c *consent.Consent) *string { return &c.Bank })},
	{"api", nil, func(c *consent.Consent, cell string, _ *Dates) error { c.API = strings.ToLower(cell); return nil }},
	{"client", []string{"clientid"}, identifier(func(c *consent.Consent) *string { return &c.Owner.Client })},
	{"user", []string{"username"}, identifier(func(c *consent.Consent) *string { return &c.Owner.User })},
	{"issuer", nil, identifier(func(c *consent.Consent) *string { return &c.Owner.Issuer })},
	{"psu", []string{"psuid", "customer", "customerid"}, identifier(func(c *consent.Consent) *string { return &c.Customer })},
	{"accounts", []string{"accountids"}, readAccounts},
	{"permissions", nil, readPermissions},
	{"expires_at", []string{"expirationdatetime"}, date(func(c *consent.Consent) *time.Time { return &c.ExpiresAt })},
	{"transactions_from", []string{"transactionfromdatetime"}, date(func(c *consent.Consent) *time.Time { return &c.From })},
	{"transactions_to", []string{"transactiontodatetime"}, date(func(c *consent.Consent) *time.Time { return &c.To })},
	{"created_at", []string{"creationdatetime"}, date(func(c *consent.Consent) *time.Time { return &c.CreatedAt })},
	{"authorised_at", []string{"authorizedat"}, date(func(c *consent.Consent) *time.Time { return &c.AuthorisedAt })},
	{"status_updated_at", []string{"statusupdatedatetime"}, date(func(c *consent.Consent) *time.Time { return &c.StatusUpdatedAt })},
	{"deleted", nil, flag(func(c *consent.Consent) *bool { return &c.Deleted })},
	{"account_details", nil, asJSON(func(c *consent.Consent) *[]consent.Account { return &c.Details })},
	{"wishes", nil, asJSON(func(c *consent.Consent) *[]consent.RequestedRight { return &c.RequestedRights })},
	{"list_only", nil, flag(func(c *consent.Consent) *bool { return &c.ListOnly })},
	{"exclusive", nil, flag(func(c *consent.Consent) *bool { return &c.Exclusive })},
	{"calls_per_day", nil, asJSON(func(c *consent.Consent) *int { return &c.CallsPerDay })},
	{"lasts_seconds", nil, asJSON(func(c *consent.Consent) *int { return &c.LastsSeconds })},
	{"as_asked", nil, asJSON(func(c *consent.Consent) *json.RawMessage { return &c.Echo })},
}

// needed are the columns without which a row means nothing.
var needed = []string{"id", "status", "bank", "client", "permissions"}

// bare drops case, spaces and punctuation, so that "Expires At" is expires_at.
func bare(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

var columnNames, columnAt = func() (names []string, at map[string]int) {
	at = map[string]int{}
	for i, c := range columns {
		names = append(names, c.name)
		for _, name := range append([]string{c.name}, c.aliases...) {
			at[bare(name)] = i
		}
	}
	return names, at
}()

// mayLimit matches the name of a column that could narrow a consent, which would be widened if the column were passed over.
var mayLimit = regexp.MustCompile(`expir|valid|until|from|transaction|txn|start|revo|withdr|cancel|activ|abled|suspend|block|^(end|to)(s|date|time|at|$)`)

func unknownColumn(name string) error {
	if hint := nearest.Hint(strings.ToLower(name), columnNames[len(needed):]); hint != "" || mayLimit.MatchString(bare(name)) {
		return fmt.Errorf("%.60q is not a known column%s, and may limit the consents: rename it, or pass it to --ignore", name, hint)
	}
	return nil
}

var roundedNumber = regexp.MustCompile(`^\d([.,]\d+)?[eE]\+\d+$|^\d[.,]\d+[eE]\d+$`)

var noValue = regexp.MustCompile(`^(#[A-Z/0]+[!?]?|N/A|NaN|nan|None|\d+\.0)$`)

func checkUnmangled(id string) error {
	if roundedNumber.MatchString(id) {
		return fmt.Errorf("%s is a number that a spreadsheet has rounded: export the column again, as text", id)
	}
	if noValue.MatchString(id) {
		return fmt.Errorf("%s is what a program writes for a missing value or a number, and not an id", id)
	}
	return nil
}

func identifier(field func(*consent.Consent) *string) func(*consent.Consent, string, *Dates) error {
	return func(c *consent.Consent, cell string, _ *Dates) error {
		*field(c) = cell
		return checkUnmangled(cell)
	}
}

func date(field func(*consent.Consent) *time.Time) func(*consent.Consent, string, *Dates) error {
	return func(c *consent.Consent, cell string, dates *Dates) (err error) {
		if *field(c), err = dates.Parse(cell); err != nil {
			return fmt.Errorf("%.40q: %w", cell, err)
		}
		return nil
	}
}

func flag(field func(*consent.Consent) *bool) func(*consent.Consent, string, *Dates) error {
	return func(c *consent.Consent, cell string, _ *Dates) (err error) {
		if *field(c), err = strconv.ParseBool(strings.NewReplacer("yes", "true", "no", "false").Replace(strings.ToLower(cell))); err != nil {
			return fmt.Errorf("%.40q is neither true nor false", cell)
		}
		return nil
	}
}

func asJSON[T any](field func(*consent.Consent) *T) func(*consent.Consent, string, *Dates) error {
	return func(c *consent.Consent, cell string, _ *Dates) error {
		if !json.Valid([]byte(cell)) {
			return errors.New("the cell is not JSON")
		}
		decoder := json.NewDecoder(strings.NewReader(cell))
		decoder.DisallowUnknownFields()
		return decoder.Decode(field(c))
	}
}

var statuses = map[string]consent.Status{
	"awaitingauthorisation": consent.AwaitingAuthorisation, "awaitingauthorization": consent.AwaitingAuthorisation,
	"awau": consent.AwaitingAuthorisation, "received": consent.AwaitingAuthorisation,
	"authorised": consent.Authorised, "authorized": consent.Authorised, "auth": consent.Authorised, "valid": consent.Authorised,
	"rejected": consent.Rejected, "rjct": consent.Rejected,
	"revoked": consent.Revoked, "canc": consent.Revoked, "revokedbypsu": consent.Revoked, "terminatedbytpp": consent.Revoked,
	"expired": consent.Expired, "expd": consent.Expired,
}

func readStatus(c *consent.Consent, cell string, _ *Dates) error {
	if c.Status = statuses[bare(cell)]; c.Status == "" {
		return fmt.Errorf("%.40q is not one of %v", cell, consent.Statuses())
	}
	return nil
}

// list reads a JSON list, or items between any of the separators.
func list(cell, separators string) (items []string, err error) {
	if cell[0] != '[' {
		if cell[0] == '{' { // as PostgreSQL writes an array
			cell = strings.Trim(cell, "{}")
		}
		for item := range strings.FieldsFuncSeq(cell, func(r rune) bool { return strings.ContainsRune(separators, r) }) {
			if item = strings.TrimSpace(item); strings.ContainsAny(item, ` "`) {
				return nil, fmt.Errorf("%.40q has a space or a quote: put commas between items, or write a JSON list", item)
			} else if item != "" {
				items = append(items, item)
			}
		}
		return items, nil
	}
	var values []json.RawMessage
	if json.Unmarshal([]byte(cell), &values) != nil {
		return nil, errors.New("the cell starts with [ and is not a JSON list")
	}
	for _, value := range values {
		item := string(value)
		if json.Unmarshal(value, &item) != nil && strings.Trim(item, "0123456789") != "" || string(value) == "null" {
			return nil, fmt.Errorf("%.40q is neither text nor a whole number", value)
		}
		items = append(items, item)
	}
	return items, nil
}

func readAccounts(c *consent.Consent, cell string, _ *Dates) (err error) {
	// A decimal comma would otherwise make two accounts of one.
	if err = checkUnmangled(cell); err == nil {
		c.Accounts, err = list(cell, ",;|\n")
	}
	for _, account := range c.Accounts {
		err = errors.Join(err, checkUnmangled(account))
	}
	return err
}

var standardPermissions = consent.StandardPermissions()

func readPermissions(c *consent.Consent, cell string, _ *Dates) (err error) {
	c.Permissions, err = list(cell, ",;| \u00a0\t\n")
	for i, given := range c.Permissions {
		if at := slices.IndexFunc(standardPermissions, func(code string) bool { return strings.EqualFold(code, given) }); at >= 0 {
			c.Permissions[i] = standardPermissions[at]
		}
	}
	return err
}
