# What each field of the Berlin Group's answers is, for accounts and card accounts alike. The rights of a consent
# are known by the UK's names: ReadBalances, ReadTransactionsDetail, and ReadParty for the owner's name.
# policies/catalogue/table.go describes the settings of an entry. A part inherits what it leaves out.
standard: berlin-group
title: Berlin Group NextGenPSD2

home:
  balance: ReadBalances
  holder: ReadParty
  counterparty: ReadTransactionsDetail
  merchant: ReadTransactionsDetail
  narrative: ReadTransactionsDetail
  payment: ReadTransactionsDetail
  reference: ReadTransactionsDetail

shapes:
  - &qualifier {form: qualifier}
  - &money {amount, currency: *qualifier}
  - &amount {is: payment.amount, has: *money}
  - &reference {iban, bban, msisdn, pan: card.number, maskedPan: card.number, currency: *qualifier,
      cashAccountType: *qualifier,
      other: {has: {identification, schemeNameCode: *qualifier, schemeNameProprietary: *qualifier, issuer: *qualifier}}}
  - &balance
    balanceAmount: {is: balance, has: *money}
    balanceType: {is: balance, form: qualifier}
    creditLimitIncluded: {is: balance, form: qualifier}
    lastChangeDateTime: {is: balance, form: qualifier}
    referenceDate: {is: balance, form: qualifier}
    lastCommittedTransaction: {is: balance, form: qualifier}
  - &balances {is: balance, needs: ReadBalances, rides: balances, has: *balance}
  # These stand beside the records, and say whose they are.
  - &beside
    account: {is: account.number, has: {<<: *reference, resourceId: account.id}}
    cardAccount: {is: account.number, has: {<<: *reference, resourceId: account.id}}
    debitAccounting: account.details
  - &structured {is: reference, has: {reference, referenceType: *qualifier, referenceIssuer: *qualifier}}
  - &payment
    endToEndId: reference
    mandateId: reference
    checkId: reference
    creditorId: counterparty.account
    transactionAmount: *amount
    currencyExchange:
      is: payment.amount
      has: {sourceCurrency, exchangeRate, unitCurrency, targetCurrency, quotationDate,
        contractIdentification: reference}
    creditorName: {is: counterparty.name, party: creditor}
    debtorName: {is: counterparty.name, party: debtor}
    ultimateCreditor: counterparty.name
    ultimateDebtor: counterparty.name
    creditorAccount: {is: counterparty.account, party: creditor, has: *reference}
    debtorAccount: {is: counterparty.account, party: debtor, has: *reference}
    creditorAgent: counterparty.bank
    debtorAgent: counterparty.bank
    remittanceInformationUnstructured: narrative
    remittanceInformationUnstructuredArray: narrative
    remittanceInformationStructured: *structured
    remittanceInformationStructuredArray: *structured
    purposeCode: payment.details
  - &transaction
    <<: [*payment, *beside]
    transactionId: id
    cardTransactionId: id
    entryReference: id
    batchIndicator: payment.details
    batchNumberOfTransactions: payment.details
    bankTransactionCode: payment.details
    proprietaryBankTransactionCode: payment.details
    creditDebitIndicator: payment.details
    invoiced: payment.details
    bookingDate: payment.date
    valueDate: payment.date
    transactionDate: payment.date
    acceptorTransactionDateTime: payment.date
    grandTotalAmount: *amount
    originalAmount: *amount
    markupFee: *amount
    markupFeePercentage: payment.amount
    entryDetails: {is: payment.details, has: *payment}
    additionalInformation: narrative
    transactionDetails: narrative
    additionalInformationStructured:
      is: payment.details
      has:
        standingOrderDetails:
          has: {startDate: payment.date, endDate: payment.date, frequency, executionRule, withinAMonthFlag,
            monthsOfExecution, multiplicator, dayOfExecution, limitAmount: *amount}
    maskedPAN: card.number
    terminalId: merchant.details
    cardAcceptorId: merchant.details
    cardAcceptorPhone: merchant.details
    cardAcceptorAddress: {is: merchant.details, has: {streetName, buildingNumber, townName, postCode, country}}
    cardAcceptorName: merchant.name
    merchantCategoryCode: merchant.category
    balances: *balances
    balanceAfterTransaction: {<<: *balances, running: true}
    _links: {form: link, has: {self, transactionDetails, account, cardAccount}}

resources:
  accounts:
    opened_by: [ReadAccountsDetail, ReadAccountsBasic]
    fields:
      resourceId: account.id
      iban: account.number
      bban: account.number
      msisdn: account.number
      pan: card.number
      maskedPan: card.number
      bic: account.bank
      currency: account.details
      cashAccountType: account.details
      status: account.details
      usage: account.details
      debitAccounting: account.details
      linkedAccounts: account.details
      name: account.name
      displayName: account.name
      details: account.name
      product: product
      creditLimit: {is: credit_limit, has: *money}
      ownerName: {is: holder.name, ours: ReadParty}
      ownerNames: {is: holder.name, ours: ReadParty, has: {name, role: holder.details}}
      psuName: {is: holder.name, ours: ReadParty}
      balances: *balances
      _links:
        form: link
        has:
          self:
          account:
          cardAccount:
          balances: {needs: ReadBalances}
          transactions: {needs: ReadTransactionsDetail}
          cardTransactions: {needs: ReadTransactionsDetail}

  balances:
    opened_by: [ReadBalances]
    fields: {<<: [*balance, *beside], _links: {form: link, has: {self, account, cardAccount}}}

  transactions:
    opened_by: [ReadTransactionsDetail, ReadTransactionsBasic]
    dated: true
    credits_and_debits: true
    fields: *transaction

  # The right to an account's transactions takes in its standing orders, which come in the same form.
  standing_orders:
    opened_by: [ReadTransactionsDetail]
    fields: *transaction
