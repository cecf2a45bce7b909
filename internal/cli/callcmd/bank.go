package callcmd

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/url"

	"github.com/spf13/cobra"

	"github.com/consentgate/consentgate/internal/cli/svclient"
)

// bankReport is what a bank says about a consent.
type bankReport struct {
	Customer string          `json:"psu,omitempty"`
	Accounts []chosenAccount `json:"accounts,omitempty"`
	Reason   string          `json:"reason,omitempty"`
}

func (c *caller) authoriseCommand() *cobra.Command {
	var report bankReport
	var accounts []string
	cmd := &cobra.Command{
		Use: "authorise --customer ID --account ID", Aliases: []string{"authorize"}, Args: cobra.NoArgs,
		Short: "As the bank, reports that the customer approved a consent",
		RunE: c.run(func([]string) error {
			if report.Customer == "" || len(accounts) == 0 {
				return errors.New("give --customer and at least one --account, as the upstream spells their ids")
			}
			for _, account := range trimmed(accounts) {
				report.Accounts = append(report.Accounts, chosenAccount(account))
			}
			return c.asBank("authorise", report)
		}),
	}
	cmd.Flags().StringVar(&report.Customer, "customer", "", "the bank's id for the customer")
	cmd.Flags().StringSliceVar(&accounts, "account", nil, "an account that they chose, as ID or ID=IBAN; may be repeated")
	return cmd
}

func (c *caller) endCommand(step, short string) *cobra.Command {
	var report bankReport
	cmd := &cobra.Command{
		Use: step, Short: short, Args: cobra.NoArgs,
		RunE: c.run(func([]string) error { return c.asBank(step, report) }),
	}
	cmd.Flags().StringVar(&report.Reason, "reason", "", "why, for the consent's history")
	return cmd
}

func (c *caller) asBank(step string, report bankReport) error {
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
	body, _ := json.Marshal(report) // only strings
	answer, err := svclient.Send(c.cmd.Context(), c.http, http.MethodPost, c.profile.BankAPI+"/consents/"+url.PathEscape(id)+"/"+step, key, body)
	if err != nil {
		return noAnswer(c.profile.BankAPI, err)
	}
	// Caddy answers 200, with nothing, for a host that no site has.
	if answer.Status == http.StatusOK && answer.Get("id").Str != id {
		return errors.New("the answer is not the consent, so nothing changed: is --bank-api a site that has the consentgate_bank_api directive, under that very host name?")
	}
	return c.show(answer)
}
