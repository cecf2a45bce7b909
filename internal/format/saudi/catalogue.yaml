# What each field of the Saudi standard's answers is, with the fields that its errata add. The standard lists no
# Detail fields, so we take the UK's, and mark with `ours` those that its own notes and examples add.
# policies/catalogue/table.go describes the settings of an entry. A part inherits what it leaves out.
standard: saudi-2022
title: Saudi Open Banking

home:
  account.number: ReadAccountsDetail
  balance: ReadBalances
  credit_limit: ReadBalances
  holder: ReadParty
  counterparty: ReadTransactionsDetail
  merchant: ReadTransactionsDetail
  narrative: ReadTransactionsDetail
  payment: ReadTransactionsDetail
  reference: ReadTransactionsDetail

shapes:
  - &qualifier {form: qualifier}
  - &money {Amount, Currency: *qualifier}
  - &amount {is: payment.amount, has: *money}
  - &identified {IdentificationType: {form: scheme}, Identification: {form: number}}
  - &agent {<<: *identified, Name, PostalAddress: {has: {AddressType: *qualifier, ShortAddress, BuildingNumber,
      UnitNumber, StreetName, SecondaryNumber, District, PostalCode, City, Country}}}
  - &account {<<: *identified, Name: counterparty.name}
  # These stand beside the records, or under the errata in each.
  - &owner
    AccountId: account.id
    AccountHolderName: holder.name
    AccountHolderShortName: holder.name
  - &address {Formatted, StreetAddress, Locality, Region, PostalCode, Country}
  - &place {Country, Region, Locality}
  - &authority {Name, Address: {has: *address}, CountryCode, Jurisdiction}
  - &process
    Policy:
    Procedure:
    AssuranceDetails:
      has: {AssuranceType, AssuranceClassification,
        EvidenceRef: {has: {Txn, EvidenceMetadata: {has: {EvidenceClassification}}}}}
  - &evidence
    Type:
    Time:
    CheckDetails: {has: {CheckMethod, Organization, Txn, Time}}
    Verifier: {has: {Organization, Txn}}
    DocumentDetails:
      has: {Type, DocumentNumber, PersonalNumber, SerialNumber, CalendarType, DateOfIssuance, DateOfExpiry,
        Issuer: {has: *authority}}
    Attachments: {has: {Desc, ContentType, Content, Txn}}
    Record: {has: {Type, PersonalNumber, CalendarType, CreatedAt, DateOfExpiry, Source: {has: *authority}}}
  - &party
    <<: *owner
    PartyId: id
    PartyNumber: id
    PartyType: holder.details
    AccountRole: holder.details
    VerifiedClaims:
      is: holder.details
      has:
        Verification: {has: {TrustFramework, AssuranceLevel, Time}}
        Claims: {is: holder.name, has: {Sub: id, Name, GivenName, MiddleName, GrandfatherName, FamilyName}}

resources:
  accounts:
    opened_by: [ReadAccountsDetail, ReadAccountsBasic]
    detail: ReadAccountsDetail
    fields:
      <<: *owner
      Status: account.details
      Currency: account.details
      AccountType: account.details
      AccountSubType: account.details
      OpeningDate: account.details
      Nickname: account.name
      StatusUpdateDateTime: {is: account.details, ours: ReadAccountsDetail}
      MaturityDate: {is: account.details, ours: ReadAccountsDetail}
      Description: {is: account.name, ours: ReadAccountsDetail}
      AccountIdentifiers: {is: account.number, ours: ReadAccountsDetail, has: {<<: *identified, Name: holder.name}}
      Servicer: {is: account.bank, needs: ReadAccountsDetail, has: *identified}

  balances:
    opened_by: [ReadBalances]
    fields:
      <<: *owner
      CreditDebitIndicator: {is: balance, form: qualifier}
      Type: {is: balance, form: qualifier}
      DateTime: {is: balance, form: qualifier}
      Amount: {is: balance, has: *money}
      CreditLine: {is: credit_limit, has: {Included: *qualifier, Type: *qualifier, Amount: {has: *money}}}

  transactions:
    opened_by: [ReadTransactionsDetail, ReadTransactionsBasic]
    detail: ReadTransactionsDetail
    dated: true
    credits_and_debits: true
    fields:
      <<: *owner
      TransactionId: id
      StatementReference: reference
      TransactionReference: reference
      TransactionType: payment.details
      SubTransactionType: payment.details
      Flags: payment.details
      PaymentModes: payment.details
      CreditDebitIndicator: payment.details
      Status: payment.details
      TransactionMutability: payment.details
      TransactionDateTime: payment.date
      LocalTimeZone: payment.date
      BookingDateTime: payment.date
      ValueDateTime: payment.date
      Amount: *amount
      ChargeAmount: {is: payment.amount, has: {<<: *money, ChargeIncluded: *qualifier}}
      ChargeAmountVat: *amount
      TerminalId: merchant.details
      BillDetails: {is: reference, has: {BillerID, BillNumber, BillPaymentType: payment.details}}
      CardInstrument:
        is: card.details
        has: {CardSchemeName, InstrumentType, Name: holder.name, Identification: card.number}
      BankTransactionCode:
        is: payment.details
        ours: ReadTransactionsDetail
        has: {Domain, DomainCode, Family, FamilyCode, SubFamily, SubFamilyCode}
      ProprietaryBankTransactionCode: {is: payment.details, ours: ReadTransactionsDetail, has: {Code, Issuer}}
      # Two of its fields are Detail, and the schema allows it only whole.
      CurrencyExchange:
        is: payment.amount
        ours: ReadTransactionsDetail
        has: {SourceCurrency, TargetCurrency, UnitCurrency, ExchangeRate, QuotationDate,
          ContractIdentification: reference, InstructedAmount: {has: *money}}
      TransactionInformation: {is: narrative, needs: ReadTransactionsDetail}
      Balance:
        is: balance
        needs: ReadTransactionsDetail
        running: true
        has: {CreditDebitIndicator: *qualifier, Type: *qualifier, Amount: {has: *money}}
      MerchantDetails:
        is: merchant.name
        needs: ReadTransactionsDetail
        has: {MerchantId: merchant.details, MerchantName, MerchantCategoryCode: merchant.category}
      CreditorAgent: {is: counterparty.bank, needs: ReadTransactionsDetail, has: *agent}
      DebtorAgent: {is: counterparty.bank, needs: ReadTransactionsDetail, has: *agent}
      CreditorAccount: {is: counterparty.account, party: creditor, needs: ReadTransactionsDetail, has: *account}
      DebtorAccount: {is: counterparty.account, party: debtor, needs: ReadTransactionsDetail, has: *account}
      SupplementaryData: {is: other, needs: ReadTransactionsDetail, form: open, running: true}

  beneficiaries:
    opened_by: [ReadBeneficiariesDetail, ReadBeneficiariesBasic]
    detail: ReadBeneficiariesDetail
    fields:
      <<: *owner
      BeneficiaryId: id
      BeneficiaryType: payment.details
      Reference: reference
      CreditorAgent: {is: counterparty.bank, needs: ReadBeneficiariesDetail, has: *agent}
      CreditorAccount: {is: counterparty.account, needs: ReadBeneficiariesDetail, has: *account}
      SupplementaryData: {is: other, needs: ReadBeneficiariesDetail, form: open}

  direct_debits:
    opened_by: [ReadDirectDebits]
    fields:
      <<: *owner
      DirectDebitId: id
      MandateIdentification: reference
      DirectDebitStatusCode: payment.details
      Frequency: payment.details
      Name: counterparty.name
      PreviousPaymentDateTime: payment.date
      PreviousPaymentAmount: *amount

  standing_orders:
    opened_by: [ReadStandingOrdersDetail, ReadStandingOrdersBasic]
    detail: ReadStandingOrdersDetail
    fields:
      <<: *owner
      StandingOrderId: id
      CreditorReference: reference
      StandingOrderType: payment.details
      Frequency: payment.details
      Purpose: payment.details
      NumberOfPayments: payment.details
      StandingOrderStatusCode: payment.details
      FirstPaymentDateTime: payment.date
      NextPaymentDateTime: payment.date
      LastPaymentDateTime: payment.date
      FinalPaymentDateTime: payment.date
      FirstPaymentAmount: *amount
      NextPaymentAmount: *amount
      LastPaymentAmount: *amount
      FinalPaymentAmount: *amount
      CreditorAgent: {is: counterparty.bank, needs: ReadStandingOrdersDetail, has: *agent}
      CreditorAccount: {is: counterparty.account, needs: ReadStandingOrdersDetail, has: *account}
      SupplementaryData: {is: other, needs: ReadStandingOrdersDetail, form: open}

  scheduled_payments:
    opened_by: [ReadScheduledPaymentsDetail, ReadScheduledPaymentsBasic]
    detail: ReadScheduledPaymentsDetail
    fields:
      <<: *owner
      ScheduledPaymentId: id
      ScheduledType: payment.details
      ScheduledPaymentDateTime: payment.date
      CreditorReference: reference
      DebtorReference: reference
      InstructedAmount: *amount
      CreditorAgent: {is: counterparty.bank, needs: ReadScheduledPaymentsDetail, has: *agent}
      CreditorAccount: {is: counterparty.account, needs: ReadScheduledPaymentsDetail, has: *account}

  # An account's parties may be other people than the customer, so only their names and how those were checked leave.
  parties:
    opened_by: [ReadParty]
    fields:
      <<: *party
      VerifiedClaims.Claims.Nickname: {is: holder.name, ours: never}
      VerifiedClaims.Claims.PreferredUsername: {is: holder.name, ours: never}
      VerifiedClaims.Claims.Salutation: {is: holder.name, ours: never}
      VerifiedClaims.Claims.Email: {is: holder.contact, ours: never}
      VerifiedClaims.Claims.PhoneNumber: {is: holder.contact, ours: never}
      VerifiedClaims.Claims.Gender: {is: holder.details, ours: never}
      VerifiedClaims.Claims.Locale: {is: holder.details, ours: never}
      VerifiedClaims.Claims.UpdatedAt: {is: holder.details, ours: never}
      VerifiedClaims.Claims.Title: {is: holder.name, ours: never}
      VerifiedClaims.Claims.AlsoKnownAs: {is: holder.name, ours: never}
      VerifiedClaims.Claims.BirthFamilyName: {is: holder.identity, ours: never}
      VerifiedClaims.Claims.BirthGivenName: {is: holder.identity, ours: never}
      VerifiedClaims.Claims.BirthMiddleName: {is: holder.identity, ours: never}
      VerifiedClaims.Claims.BirthDate: {is: holder.identity, ours: never}
      VerifiedClaims.Claims.Nationalities: {is: holder.identity, ours: never}
      VerifiedClaims.Claims.Picture: {is: holder.identity, ours: never}
      VerifiedClaims.Claims.PlaceOfBirth: {is: holder.identity, ours: never, has: *place}
      VerifiedClaims.Claims.Address: {is: holder.contact, ours: never, has: *address}
      VerifiedClaims.Claims.MSISDN: {is: holder.contact, ours: never}
      VerifiedClaims.Claims.Profile: {is: holder.contact, ours: never}
      VerifiedClaims.Claims.Website: {is: holder.contact, ours: never}
      VerifiedClaims.Claims.EmailVerified: {is: holder.details, ours: never}
      VerifiedClaims.Claims.PhoneNumberVerified: {is: holder.details, ours: never}
      VerifiedClaims.Claims.ZoneInfo: {is: holder.details, ours: never}
      VerifiedClaims.Verification.VerificationProcess: {is: holder.identity, ours: never}
      VerifiedClaims.Verification.AssuranceProcess: {is: holder.identity, ours: never, has: *process}
      VerifiedClaims.Verification.Evidence: {is: holder.identity, ours: never, has: *evidence}

  party_psu:
    opened_by: [ReadPartyPSU, ReadPartyPSUIdentity]
    detail: ReadPartyPSUIdentity
    fields:
      <<: *party
      VerifiedClaims.Claims.Nickname: holder.name
      VerifiedClaims.Claims.PreferredUsername: holder.name
      VerifiedClaims.Claims.Salutation: holder.name
      VerifiedClaims.Claims.Email: holder.contact
      VerifiedClaims.Claims.PhoneNumber: holder.contact
      VerifiedClaims.Claims.Gender: holder.details
      VerifiedClaims.Claims.Locale: holder.details
      VerifiedClaims.Claims.UpdatedAt: holder.details
      VerifiedClaims.Claims.Title: {is: holder.name, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.AlsoKnownAs: {is: holder.name, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.BirthFamilyName: {is: holder.identity, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.BirthGivenName: {is: holder.identity, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.BirthMiddleName: {is: holder.identity, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.BirthDate: {is: holder.identity, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.Nationalities: {is: holder.identity, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.Picture: {is: holder.identity, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.PlaceOfBirth: {is: holder.identity, ours: ReadPartyPSUIdentity, has: *place}
      VerifiedClaims.Claims.Address: {is: holder.contact, ours: ReadPartyPSUIdentity, has: *address}
      VerifiedClaims.Claims.MSISDN: {is: holder.contact, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.Profile: {is: holder.contact, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.Website: {is: holder.contact, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.EmailVerified: {is: holder.details, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.PhoneNumberVerified: {is: holder.details, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Claims.ZoneInfo: {is: holder.details, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Verification.VerificationProcess: {is: holder.identity, ours: ReadPartyPSUIdentity}
      VerifiedClaims.Verification.AssuranceProcess: {is: holder.identity, ours: ReadPartyPSUIdentity, has: *process}
      VerifiedClaims.Verification.Evidence: {is: holder.identity, ours: ReadPartyPSUIdentity, has: *evidence}
