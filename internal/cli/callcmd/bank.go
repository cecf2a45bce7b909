package callcmd

import (
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/consent"
	"github.com/consentgate/consentgate/internal/cli/svclient"
)

var (
	withIBAN     = regexp.MustCompile(`^(.+)=([A-Z]{2}[0-9]{2}[A-Za-z0-9]{10,30})(:.*)?$`)
	withCurrency = regexp.MustCompile(`^(:[A-Za-z]{3})?$`)
)

// chooseAccounts reads --account and --label. An id may itself hold "=".
func chooseAccounts(accounts, labels []string) ([]consent.Account, error) {
	var chosen []consent.Account
	for i, text := range accounts {
		if slices.Contains(accounts[:i], text) {
			continue
		}
		account := consent.Account{ID: text}
		if parts := withIBAN.FindStringSubmatch(text); parts != nil {
			if !withCurrency.MatchString(parts[3]) {
				return nil, fmt.Errorf("--account %q: a currency is three letters, such as EUR", text)
			}
			account.ID, account.IBAN = parts[1], parts[2]
			account.Currency = strings.ToUpper(strings.TrimPrefix(parts[3], ":"))
		}
		chosen = append(chosen, account)
	}
	for _, text := range labels {
		var owner *consent.Account
		for i, account := range chosen {
			if strings.HasPrefix(text, account.ID+"=") && (owner == nil || len(account.ID) > len(owner.ID)) {
				owner = &chosen[i]
			}
		}
		if owner == nil || text == owner.ID+"=" {
			return nil, fmt.Errorf("--label %q is not ID=LABEL with the ID of an --account", text)
		}
		owner.Labels = append(owner.Labels, text[len(owner.ID)+1:])
	}
	return chosen, nil
}

func (c *caller) authoriseCommand() *cobra.Command {
	var report svclient.Report
	var accounts, labels []string
	cmd := &cobra.Command{
		Use: "authorise --customer ID --account ID", Aliases: []string{"authorize"}, Args: cobra.NoArgs,
		Short: "As the bank, reports that the customer approved a consent",
		RunE: c.run(func([]string) (err error) {
			if report.Customer == "" || len(accounts) == 0 {
				return errors.New("give --customer and at least one --account, as the upstream spells their ids")
			}
			if report.Accounts, err = chooseAccounts(trimmed(accounts), trimmed(labels)); err != nil {
				return err
			}
			return c.asBank("authorise", report)
		}),
	}
	cmd.Flags().StringVar(&report.Customer, "customer", "", "the bank's id for the customer")
	cmd.Flags().StringSliceVar(&accounts, "account", nil, "an account that they chose, as ID, ID=IBAN or ID=IBAN:CURRENCY; may be repeated")
	cmd.Flags().StringArrayVar(&labels, "label", nil, "the bank's word for an account, for the policy, as ID=LABEL; may be repeated")
	return cmd
}

func (c *caller) endCommand(step, short string) *cobra.Command {
	var report svclient.Report
	cmd := &cobra.Command{
		Use: step, Short: short, Args: cobra.NoArgs,
		RunE: c.run(func([]string) error { return c.asBank(step, report) }),
	}
	cmd.Flags().StringVar(&report.Reason, "reason", "", "why, for the consent's history")
	return cmd
}

func (c *caller) asBank(step string, report svclient.Report) error {
	if err := needAddress("bank-api", c.profile.BankAPI); err != nil {
		return err
	}
	key, err := c.secret(BankAPIKey)
	if err != nil {
		return err
	}
	id, _, err := c.chosenConsent()
	if err != nil {
		return err
	}
	bank := svclient.BankAPI{URL: c.profile.BankAPI, Key: key, HTTP: c.http}
	answer, err := bank.Report(c.cmd.Context(), id, step, report)
	if err != nil {
		return noAnswer(c.profile.BankAPI, err)
	}
	// Caddy answers 200, with nothing, for a host that no site has.
	if answer.Status == http.StatusOK && answer.Get("id").Str != id {
		return errors.New("the answer is not the consent, so nothing changed: is --bank-api a site that has the consentgate_bank_api directive, under that very host name?")
	}
	return c.show(answer)
}
