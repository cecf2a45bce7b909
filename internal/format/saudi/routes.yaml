# The 10 data endpoints of the Saudi Account Information API, 2022.11.01. The account is named once, beside
# the records. catalogue.yaml says what their fields are.
version: 1

apis:
  - {name: saudi-2022, prefix: /open-banking/account-information/VERSION, format: saudi-2022}

routes:
  - name: accounts
    path: /accounts
    resource: accounts
    answer: &page
      records: Data.Account
      record:
        account: AccountId
        card_first_digits: 4
      links: [Links.Self, Links.First, Links.Prev, Links.Next, Links.Last]
      range_dates: [Meta.FirstAvailableDateTime, Meta.LastAvailableDateTime]
      page_counts: [Meta.TotalPages]

  - name: account
    path: /accounts/{AccountId}
    resource: accounts
    answer:
      <<: &one
        <<: *page
        account: Data.AccountId
        beside: [Data.AccountHolderName, Data.AccountHolderShortName]
      # Banks that follow the errata send an object where the file has a list.
      one_record: true

  - name: account-balances
    path: /accounts/{AccountId}/balances
    resource: balances
    answer: {<<: *one, records: Data.Balance, record: &plain {account: AccountId, card_first_digits: 4}}

  - name: account-transactions
    path: /accounts/{AccountId}/transactions
    resource: transactions
    date_filter: {from: fromBookingDateTime, to: toBookingDateTime}
    answer:
      <<: *one
      records: Data.Transaction
      record:
        <<: *plain
        direction: CreditDebitIndicator
        credit: KSAOB.Credit
        debit: KSAOB.Debit
        dates: [BookingDateTime]

  - name: account-beneficiaries
    path: /accounts/{AccountId}/beneficiaries
    resource: beneficiaries
    answer:
      <<: *one
      records: Data.Beneficiary
      record: *plain

  - name: account-direct-debits
    path: /accounts/{AccountId}/direct-debits
    resource: direct_debits
    answer: {<<: *one, records: Data.DirectDebit, record: *plain}

  - name: account-standing-orders
    path: /accounts/{AccountId}/standing-orders
    resource: standing_orders
    answer:
      <<: *one
      records: Data.StandingOrder
      record: *plain

  - name: account-scheduled-payments
    path: /accounts/{AccountId}/scheduled-payments
    resource: scheduled_payments
    answer:
      <<: *one
      records: Data.ScheduledPayment
      record: *plain

  - name: account-parties
    path: /accounts/{AccountId}/parties
    resource: parties
    answer: {<<: *one, records: Data.Party, record: *plain}

  - name: parties
    path: /parties
    resource: party_psu
    answer: {<<: *page, records: Data.Party, one_record: true, record: {about_customer: true, card_first_digits: 4}}
