package demo

import (
	"context"
	"fmt"
	"net/http"

	"github.com/consentgate/consentgate/internal/cli/svclient"
	"github.com/consentgate/consentgate/internal/lab/sandbox"
)

// secondBank speaks another version of the standard, and authorises through the bank API.
const secondBank = "ANB"

// askTwoBanks shows the gateway as an aggregator, with a consent at each bank.
func (t *tour) askTwoBanks(ctx context.Context) (string, error) {
	var items []svclient.Item
	for _, bank := range [][3]string{{bankCode, t.stage.BankAPI.Key, sandbox.CurrentAccount}, {secondBank, t.stage.SecondKey, sandbox.SavingsAccount}} {
		id, _, err := t.app.Create(ctx, bank[0], terms([]string{"ReadAccountsBasic", "ReadBalances"}, 90, 30))
		if err != nil {
			return "", err
		}
		approval := fmt.Appendf(nil, `{"psu":%q,"accounts":[%q]}`, sandbox.Customer, bank[2])
		if _, err := svclient.Send(ctx, nil, http.MethodPost, t.stage.BankAPI.URL+"/consents/"+id+"/authorise", bank[1], approval); err != nil {
			return "", err
		}
		items = append(items, svclient.Item{Bank: bank[0], ConsentID: id, Account: bank[2]})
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
