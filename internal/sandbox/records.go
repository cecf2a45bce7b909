package sandbox

import "time"

// view renders records as one version of the standard has them at one moment.
type view struct {
	v4  bool
	now time.Time
}

// code picks the version's spelling. An empty one leaves the field out.
func (v view) code(v31, v40 string) string {
	if v.v4 {
		return v40
	}
	return v31
}

func (v view) day(fromToday int) time.Time {
	return v.now.Truncate(24*time.Hour).AddDate(0, 0, fromToday)
}

func each[From, To any](items []From, render func(From) To) []To {
	records := make([]To, len(items))
	for i, item := range items {
		records[i] = render(item)
	}
	return records
}

func money(sum int) amount { return amount{decimal(sum), currency} }

var (
	servicer = identifier{SchemeName: "UK.OBIE.BICFI", Identification: "SNDBSAR0"}
	landlord = payee{servicer, identifier{"UK.OBIE.IBAN", otherPartyIBAN, "Example Lettings"}}
	ownCard  = payee{servicer, identifier{"UK.OBIE.PAN", CardNumber, layla.Name}}
)

const otherPartyIBAN = "SA5000000000000020000001"

func (a Account) identifier() identifier {
	if a.Number == CardNumber {
		return identifier{"UK.OBIE.PAN", a.Number, a.Holder.Name}
	}
	return identifier{"UK.OBIE.IBAN", a.Number, a.Holder.Name}
}

func (v view) account(a Account) accountRecord {
	subType, typeCode := "CurrentAccount", "CACC"
	switch a.ID {
	case SavingsAccount:
		subType, typeCode = "Savings", "SVGS"
	case CardAccount:
		subType, typeCode = "CreditCard", "CARD"
	}
	return accountRecord{
		AccountID: a.ID, Status: "Enabled", Currency: currency, Nickname: a.Nickname,
		AccountType: v.code("Personal", ""), AccountSubType: v.code(subType, ""),
		AccountCategory: v.code("", "Personal"), AccountTypeCode: v.code("", typeCode),
		Account: []identifier{a.identifier()}, Servicer: servicer,
	}
}

func (v view) accounts(accounts []Account) data { return data{Account: each(accounts, v.account)} }

func (v view) balance(sum int) balanceRecord {
	return balanceRecord{CreditDebitIndicator: direction(sum), Type: v.code("InterimBooked", "ITBD"), Amount: money(sum)}
}

func (v view) balances(accounts []Account) data {
	total := 0
	records := each(accounts, func(a Account) balanceRecord {
		sum := entries([]Account{a}, v.now)[0].balance
		total += sum
		record := v.balance(sum)
		record.AccountID, record.DateTime = a.ID, v.day(0)
		return record
	})
	return data{Balance: records, TotalValue: money(total)}
}

func (v view) transaction(e entry) transactionRecord {
	record := transactionRecord{
		AccountID: e.account.ID, TransactionID: e.id, CreditDebitIndicator: direction(e.sum),
		Status: v.code("Booked", "BOOK"), BookingDateTime: e.at, Amount: money(e.sum),
		TransactionInformation: e.description, Balance: v.balance(e.balance),
	}
	record.ProprietaryBankTransactionCode.Code = "Transfer"
	other := identifier{"UK.OBIE.IBAN", otherPartyIBAN, e.otherParty}
	switch {
	case e.merchantCode != "":
		record.ProprietaryBankTransactionCode.Code = "CardPayment"
		record.MerchantDetails = merchant{e.otherParty, e.merchantCode}
		record.CardInstrument = card{"VISA", CardNumber}
	case e.sum < 0:
		record.CreditorAccount = other
	default:
		record.DebtorAccount = other
		if v.v4 {
			record.UltimateDebtor = other
		}
	}
	return record
}

func (v view) transactions(accounts []Account) data {
	return data{Transaction: each(entries(accounts, v.now), v.transaction)}
}

func (v view) statement(p period) statementRecord {
	closing := p.entries(v.now)[0].balance
	return statementRecord{
		AccountID: p.account.ID, StatementID: p.id, Type: "RegularPeriodic",
		StartDateTime: p.start, EndDateTime: p.end, CreationDateTime: p.end.Add(time.Second),
		StatementAmount: []balanceRecord{{CreditDebitIndicator: direction(closing), Type: "UK.OBIE.ClosingBalance", Amount: money(closing)}},
	}
}

func (v view) beneficiaries(accounts []Account) data {
	var records []beneficiaryRecord
	for _, a := range accounts {
		records = append(records,
			beneficiaryRecord{a.ID, a.ID + "-payee-1", "Rent", landlord},
			beneficiaryRecord{a.ID, a.ID + "-payee-2", "Card bill", ownCard})
	}
	return data{Beneficiary: records}
}

func (v view) monthly(id string) (monthly mandate) {
	if v.v4 {
		monthly.MandateIdentification, monthly.Frequency.Type = id, "MNTH"
	}
	return monthly
}

func (v view) directDebits(accounts []Account) data {
	return data{DirectDebit: each(accounts, func(a Account) directDebitRecord {
		return directDebitRecord{
			AccountID: a.ID, DirectDebitID: a.ID + "-debit-1", Name: "Example Telecom",
			MandateIdentification: v.code("PHONE-1", ""), MandateRelatedInformation: v.monthly("PHONE-1"),
			DirectDebitStatusCode:   v.code("Active", "ACTV"),
			PreviousPaymentDateTime: v.day(-12), PreviousPaymentAmount: money(230_00),
		}
	})}
}

func (v view) standingOrders(accounts []Account) data {
	return data{StandingOrder: each(accounts, func(a Account) standingOrderRecord {
		return standingOrderRecord{
			AccountID: a.ID, StandingOrderID: a.ID + "-order-1", payee: landlord,
			Frequency: v.code("IntrvlMnthDay:01:01", ""), MandateRelatedInformation: v.monthly("RENT-1"),
			StandingOrderStatusCode: v.code("Active", "ACTV"),
			NextPaymentDateTime:     firstDay(v.now).AddDate(0, monthsOfRecord+1, 0), NextPaymentAmount: money(3_500_00),
		}
	})}
}

func (v view) scheduledPayments(accounts []Account) data {
	return data{ScheduledPayment: each(accounts, func(a Account) scheduledPaymentRecord {
		return scheduledPaymentRecord{a.ID, a.ID + "-payment-1", v.day(9), "Execution", money(800_00), ownCard}
	})}
}

func (v view) products(accounts []Account) data {
	return data{Product: each(accounts, func(a Account) productRecord {
		kind := "Other"
		if a.ID == CurrentAccount || a.ID == OtherAccount {
			kind = "PersonalCurrentAccount"
		}
		return productRecord{a.ID, a.ID + "-product", "Sandbox " + a.Nickname, kind}
	})}
}

func (v view) offers(accounts []Account) data {
	return data{Offer: each(accounts, func(a Account) offerRecord {
		return offerRecord{a.ID, a.ID + "-offer-1", "Other", "No fee on transfers abroad", v.day(30)}
	})}
}

func holder(a Account) partyRecord {
	return partyRecord{a.Holder.ID, "Sole", a.Holder.Name, a.Holder.Email}
}

func (v view) party(accounts []Account) data { return data{Party: holder(accounts[0])} }

func (v view) parties(accounts []Account) data { return data{Party: each(accounts, holder)} }
