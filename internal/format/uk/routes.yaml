# The 26 data endpoints of the UK Open Banking Account and Transaction API. Both
# versions have the same paths and shapes. catalogue.yaml says what the records' fields are.
version: 1

apis:
  - {name: v3.1, prefix: /open-banking/v3.1/aisp, format: uk-v3.1}
  - {name: v4.0, prefix: /open-banking/v4.0/aisp, format: uk-v4.0}

routes:
  - &accounts
    name: accounts
    path: /accounts
    resource: accounts
    answer: &page
      records: Data.Account
      record:
        account: AccountId
      links: [Links.Self, Links.First, Links.Prev, Links.Next, Links.Last]
      range_dates: [Meta.FirstAvailableDateTime, Meta.LastAvailableDateTime]
      page_counts: [Meta.TotalPages]
  - {<<: *accounts, name: account, path: "/accounts/{AccountId}"}

  - &balances
    name: balances
    path: /balances
    resource: balances
    answer: {<<: *page, records: Data.Balance, record: &plain {account: AccountId}, totals: [Data.TotalValue]}
  - {<<: *balances, name: account-balances, path: "/accounts/{AccountId}/balances"}

  - &transactions
    name: transactions
    path: /transactions
    resource: transactions
    date_filter: {from: fromBookingDateTime, to: toBookingDateTime}
    answer:
      <<: *page
      records: Data.Transaction
      record:
        account: AccountId
        direction: CreditDebitIndicator
        credit: Credit
        debit: Debit
        dates: [BookingDateTime]
  - {<<: *transactions, name: account-transactions, path: "/accounts/{AccountId}/transactions"}
  - <<: *transactions
    name: statement-transactions
    path: /accounts/{AccountId}/statements/{StatementId}/transactions
    date_filter: {}

  - &beneficiaries
    name: beneficiaries
    path: /beneficiaries
    resource: beneficiaries
    answer:
      <<: *page
      records: Data.Beneficiary
      record: {account: AccountId, account_optional: true}
  - {<<: *beneficiaries, name: account-beneficiaries, path: "/accounts/{AccountId}/beneficiaries"}

  - &direct-debits
    name: direct-debits
    path: /direct-debits
    resource: direct_debits
    answer: {<<: *page, records: Data.DirectDebit, record: *plain}
  - {<<: *direct-debits, name: account-direct-debits, path: "/accounts/{AccountId}/direct-debits"}

  - &standing-orders
    name: standing-orders
    path: /standing-orders
    resource: standing_orders
    answer:
      <<: *page
      records: Data.StandingOrder
      record:
        account: AccountId
  - {<<: *standing-orders, name: account-standing-orders, path: "/accounts/{AccountId}/standing-orders"}

  - &scheduled-payments
    name: scheduled-payments
    path: /scheduled-payments
    resource: scheduled_payments
    answer:
      <<: *page
      records: Data.ScheduledPayment
      record:
        account: AccountId
  - {<<: *scheduled-payments, name: account-scheduled-payments, path: "/accounts/{AccountId}/scheduled-payments"}

  - &products
    name: products
    path: /products
    resource: products
    answer: {<<: *page, records: Data.Product, record: *plain}
  - {<<: *products, name: account-product, path: "/accounts/{AccountId}/product"}

  - &offers
    name: offers
    path: /offers
    resource: offers
    answer: {<<: *page, records: Data.Offer, record: *plain}
  - {<<: *offers, name: account-offers, path: "/accounts/{AccountId}/offers"}

  - name: account-parties
    path: /accounts/{AccountId}/parties
    resource: parties
    answer: &parties
      <<: *page
      records: Data.Party
      record: {account: Relationships.Account.Id, account_optional: true, numbers: {id: Relationships.Id}}
  - name: account-party
    path: /accounts/{AccountId}/party
    resource: parties
    answer: {<<: *parties, one_record: true}
  - name: party
    path: /party
    resource: party_psu
    answer:
      <<: *parties
      one_record: true
      record: {about_customer: true, related_account: Relationships.Account.Id}

  - &statements
    name: statements
    path: /statements
    resource: statements
    date_filter: {from: fromStatementDateTime, to: toStatementDateTime}
    answer:
      <<: *page
      records: Data.Statement
      record:
        id: StatementId
        account: AccountId
        dates: [StartDateTime, EndDateTime]
      # The standard's own examples put Links and Meta inside Data, and some banks follow them.
      links: [Links.Self, Links.First, Links.Prev, Links.Next, Links.Last,
              Data.Links.Self, Data.Links.First, Data.Links.Prev, Data.Links.Next, Data.Links.Last]
      page_counts: [Meta.TotalPages, Data.Meta.TotalPages]
  - {<<: *statements, name: account-statements, path: "/accounts/{AccountId}/statements"}
  - {<<: *statements, name: statement, path: "/accounts/{AccountId}/statements/{StatementId}", date_filter: {}}
  - name: statement-file
    path: /accounts/{AccountId}/statements/{StatementId}/file
    resource: statement_file
    described_by: statement
