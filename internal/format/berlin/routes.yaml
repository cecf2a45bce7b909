# The data endpoints of the Berlin Group's NextGenPSD2 1.3, for accounts and card accounts. catalogue.yaml says
# what the records' fields are. Only a list names its accounts: elsewhere the path does, and any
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
        numbers: {iban: iban, bban: bban, card: [maskedPan, pan], currency: currency}
        card_first_digits: 6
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
      # Banks name a card under either key.
      numbers: &numbers
        id: [account.resourceId, cardAccount.resourceId]
        iban: [account.iban, cardAccount.iban]
        bban: [account.bban, cardAccount.bban]
        card: [account.maskedPan, account.pan, cardAccount.maskedPan, cardAccount.pan]
        currency: [account.currency, cardAccount.currency]
      beside: [account, cardAccount, debitAccounting]
      record: {account_optional: true, numbers: *numbers, card_first_digits: 6}
  - {<<: *balances, name: card-account-balances, path: "/card-accounts/{AccountId}/balances"}

  - &transactions
    name: account-transactions
    path: /accounts/{AccountId}/transactions
    resource: transactions
    request: *request
    query: [bookingStatus, dateFrom, dateTo, entryReferenceFrom, deltaList, withBalance, currency]
    answer: &report
      records: transactions.booked
      more_records: transactions.pending
      # One bank calls its standing orders info.
      riding: [{resource: standing_orders, records: [transactions.information, transactions.info]}]
      numbers: *numbers
      beside: [account, cardAccount, debitAccounting, balances]
      links: [transactions._links.self, transactions._links.first, transactions._links.previous,
        transactions._links.next, transactions._links.last,
        _links.self, _links.first, _links.previous, _links.next, _links.last]
      endpoint_links: [transactions._links.account, _links.account]
      record: &transaction
        account_optional: true
        numbers: *numbers
        signed_amount: transactionAmount.amount
        # A few banks leave the sign out, and add this field.
        direction: creditDebitIndicator
        credit: CRDT
        debit: DBIT
        dates: bookingDate
        fallback_dates: [valueDate, transactionDate]
        card_first_digits: 6
  - <<: *transactions
    name: card-account-transactions
    path: /card-accounts/{AccountId}/transactions
    answer:
      <<: *report
      records: cardTransactions.booked
      # Some banks answer for a card as they do for any account.
      more_records: [cardTransactions.pending, transactions.booked, transactions.pending]
      debits_positive: debitAccounting
      links: [cardTransactions._links.self, cardTransactions._links.first, cardTransactions._links.previous,
        cardTransactions._links.next, cardTransactions._links.last,
        transactions._links.self, transactions._links.first, transactions._links.previous,
        transactions._links.next, transactions._links.last,
        _links.self, _links.first, _links.previous, _links.next, _links.last]
      endpoint_links: [cardTransactions._links.cardAccount, cardTransactions._links.card,
        cardTransactions._links.account, transactions._links.account]

  - name: account-transaction
    path: /accounts/{AccountId}/transactions/{TransactionId}
    resource: transactions
    request: *request
    answer:
      records: transactionsDetails
      # Some banks leave out the odd s.
      more_records: transactionDetails
      one_record: true
      riding: [{resource: standing_orders, marked_by: additionalInformationStructured.standingOrderDetails}]
      numbers: *numbers
      beside: [account, cardAccount]
      # The schema has the record one level further in than the standard's example does.
      record: {<<: *transaction, wrapper: transactionDetails}
