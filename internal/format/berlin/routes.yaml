# The data endpoints of the Berlin Group's NextGenPSD2 1.3, for accounts and card accounts. Which fields need
# which right is the policy's matter. Only a list names its accounts: elsewhere the path does, and any
# number that the answer gives must agree with what the bank said when it authorised.
version: 1

apis:
  - {name: "API_NAME", prefix: "API_PREFIX", format: "API_NAME"}

routes:
  - &accounts
    name: accounts
    path: /accounts
    resource: accounts
    request: &request
      consent: {header: Consent-ID}
    query: [withBalance]
    answer: &list
      records: accounts
      links: [_links.self, _links.first, _links.previous, _links.next, _links.last]
      record: &account
        account: resourceId
        numbers: {iban: iban, bban: bban, card: maskedPan, currency: currency}
        card_first_digits: 6
        links: _links
  - {<<: *accounts, name: card-accounts, path: /card-accounts, answer: {<<: *list, records: cardAccounts}}

  - &one
    name: account
    path: /accounts/{AccountId}
    resource: accounts
    request: *request
    query: [withBalance, currency]
    answer: &details {records: account, one_record: true, record: {<<: *account, account_optional: true}}
  - {<<: *one, name: card-account, path: "/card-accounts/{AccountId}", answer: {<<: *details, records: cardAccount}}

  - &balances
    name: account-balances
    path: /accounts/{AccountId}/balances
    resource: balances
    request: *request
    query: [currency]
    answer:
      records: balances
      numbers: &numbers {iban: account.iban, bban: account.bban, card: account.maskedPan, currency: account.currency}
      beside: account
      record: &entry {account_optional: true, card_first_digits: 6, links: _links}
  - <<: *balances
    name: card-account-balances
    path: /card-accounts/{AccountId}/balances
    answer:
      records: balances
      numbers: &card {iban: cardAccount.iban, card: cardAccount.maskedPan, currency: cardAccount.currency}
      beside: [cardAccount, debitAccounting]
      record: *entry

  - &transactions
    name: account-transactions
    path: /accounts/{AccountId}/transactions
    resource: transactions
    request: *request
    query: [bookingStatus, dateFrom, dateTo, entryReferenceFrom, deltaList, withBalance, currency]
    answer:
      records: transactions.booked
      # One bank calls its standing orders info.
      more_records: [transactions.pending, transactions.information, transactions.info]
      numbers: *numbers
      beside: [account, balances]
      links: [transactions._links.self, transactions._links.first, transactions._links.previous, transactions._links.next,
        transactions._links.last, _links.self, _links.first, _links.previous, _links.next, _links.last]
      endpoint_links: [transactions._links.account, _links.account]
      record: &transaction {account_optional: true, dates: [bookingDate], card_first_digits: 6, links: _links}
  - <<: *transactions
    name: card-account-transactions
    path: /card-accounts/{AccountId}/transactions
    answer:
      records: cardTransactions.booked
      more_records: cardTransactions.pending
      numbers: *card
      beside: [cardAccount, debitAccounting, balances]
      links: [cardTransactions._links.self, cardTransactions._links.first, cardTransactions._links.previous,
        cardTransactions._links.next, cardTransactions._links.last, _links.self, _links.first, _links.previous, _links.next, _links.last]
      endpoint_links: [cardTransactions._links.cardAccount, cardTransactions._links.card, cardTransactions._links.account]
      record: *transaction

  - name: account-transaction
    path: /accounts/{AccountId}/transactions/{TransactionId}
    resource: transactions
    request: *request
    answer:
      records: transactionsDetails
      # Some banks leave out the odd s.
      more_records: transactionDetails
      one_record: true
      record: {<<: *transaction, links: [_links, transactionDetails._links]}
