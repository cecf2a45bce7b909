package demo

import (
	"context"
	"fmt"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

// secondBank speaks another version of the standard, and authorises through the bank API.
const secondBank = "ANB"

// askTwoBanks shows the gateway as an aggregator, with a consent at each bank.
func (t *tour) askTwoBanks(ctx context.Context) (string, error) {
	var items []svclient.Item
	for _, bank := range []struct{ code, key, account string }{
		{bankCode, t.stage.BankAPI.Key, sandbox.CurrentAccount},
		{secondBank, t.stage.SecondKey, sandbox.SavingsAccount},
	} {
		id, _, err := t.app.Create(ctx, bank.code, terms([]string{"ReadAccountsBasic", "ReadBalances"}, 90, 30))
		if err != nil {
			return "", err
		}
		api := svclient.BankAPI{URL: t.stage.BankAPI.URL, Key: bank.key}
		if err := api.Authorise(ctx, id, sandbox.Customer, []string{bank.account}); err != nil {
			return "", err
		}
		items = append(items, svclient.Item{Bank: bank.code, ConsentID: id, Account: bank.account})
	}
	answer, err := t.app.Call(ctx, svclient.Balances, items...)
	if err != nil {
		return "", err
	}
	happened := "allowed   "
	for i, item := range items {
		amount := answer.Get(svclient.ItemPath(svclient.Balances, i) + ".Data.Balance.0.Amount.Amount").Str
		if amount == "" {
			return "", fmt.Errorf("%s gave no balance: %s", item.Bank, answer)
		}
		happened += fmt.Sprintf(" %s %s", item.Bank, amount)
	}
	return happened, nil
}
