# What each field of the UK's answers is, in v3.1 and v4.0. Singleview's records are read by this table too.
# policies/catalogue/table.go describes the settings of an entry. A part inherits what it leaves out.
standard: uk
title: UK Open Banking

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
  - &money {Amount, Currency: *qualifier, SubType: *qualifier}
  - &amount {is: payment.amount, has: *money}
  - &address {AddressType: *qualifier, Department, SubDepartment, StreetName, BuildingNumber, BuildingName, Floor,
      UnitNumber, Room, PostBox, TownLocationName, DistrictName, CareOf, PostCode, TownName, CountrySubDivision,
      Country, AddressLine}
  - &identified {SchemeName: {form: scheme}, Identification: {form: number}}
  - &agent {<<: *identified, Name, LEI, PostalAddress: {has: *address}}
  - &account {<<: *identified, SecondaryIdentification: {form: number}, LEI, Name: counterparty.name,
      Proxy: {has: {Identification: {form: number}, Code: *qualifier, Type: *qualifier}}}
  - &ultimate {<<: *identified, LEI, Name: counterparty.name, PostalAddress: {is: counterparty.address, has: *address}}
  - &mandate
    is: payment.details
    has: {MandateIdentification: reference, Classification, CategoryPurposeCode, Reason: narrative,
      FirstPaymentDateTime: payment.date, RecurringPaymentDateTime: payment.date, FinalPaymentDateTime: payment.date,
      Frequency: {has: {Type, CountPerPeriod, PointInTime}}}
  - &charge {Description, CreditDebitIndicator, Type, Rate, RateType, Frequency, Amount: {has: *money}}
  - &party
    PartyId: id
    PartyNumber: id
    PartyType: holder.details
    LegalStructure: holder.details
    BeneficialOwnership: holder.details
    AccountRole: holder.details
    LEI: holder.identity
    Name: holder.name
    FullLegalName: holder.name
    EmailAddress: holder.contact
    Phone: holder.contact
    Mobile: holder.contact
    Address: {is: holder.contact, has: *address}
    Relationships: {is: account.id, has: {Account: {has: {Id, Related: {form: link}}}}}
  # The terms of a product nest in many ways, and a name means the same wherever it stands.
  - &terms
    is: product
    form: nested
    has: {SupplementaryData: {is: other, form: open}, OtherProductDetails, FeeMinMaxType,
      AER, AgreementLengthMax, AgreementLengthMin, AgreementPeriod, AmountType, ApplicationFrequency,
      AuthorisedIndicator, BankGuaranteedIndicator, BankInterestRate, BankInterestRateType, BufferAmount,
      CalculationFrequency, CalculationMethod, CappingPeriod, Code, CreditInterest, DepositInterestAppliedCoverage,
      Description, Destination, EAR, FeeAmount, FeeApplicableRange, FeeCapAmount, FeeCapOccurrence, FeeCategory,
      FeeChargeCap, FeeChargeDetail, FeeFreeLength, FeeFreeLengthPeriod, FeeRate, FeeRateType, FeeType,
      FixedVariableInterestRateType, Identification, IncrementalBorrowingAmount, LoanInterest,
      LoanInterestFeeChargeCap, LoanInterestFeeChargeDetail, LoanInterestFeesCharges, LoanInterestTierBand,
      LoanInterestTierBandSet, LoanProviderInterestRate, LoanProviderInterestRateType, MaxHolidayLength,
      MaxHolidayPeriod, MaxTermPeriod, MaximumAmount, MaximumRate, MinMaxType, MinTermPeriod, MinimumAmount,
      MinimumRate, MonthlyMaximumCharge, Name, NegotiableIndicator, Notes, OtherAmountType, OtherApplicationFrequency,
      OtherBankInterestType, OtherCalculationFrequency, OtherCalculationMethod, OtherDestination,
      OtherFeeCategoryType, OtherFeeRateType, OtherFeeType, OtherFeesCharges, OtherLoanProviderInterestRateType,
      OtherRepaymentFrequency, OtherRepaymentType, OtherSegment, OtherTariffType, Overdraft,
      OverdraftControlIndicator, OverdraftFeeChargeCap, OverdraftFeeChargeDetail, OverdraftFeesCharges,
      OverdraftInterestChargingCoverage, OverdraftTierBand, OverdraftTierBandSet, OverdraftType, ProductDetails,
      RepAPR, Repayment, RepaymentFeeChargeCap, RepaymentFeeChargeDetail, RepaymentFeeCharges, RepaymentFrequency,
      RepaymentHoliday, RepaymentType, RepresentativeAPR, Segment, TariffName, TariffType, TierBand, TierBandMethod,
      TierBandSet, TierValueMax, TierValueMaxTerm, TierValueMaximum, TierValueMin, TierValueMinTerm, TierValueMinimum}

resources:
  accounts:
    opened_by: [ReadAccountsDetail, ReadAccountsBasic]
    detail: ReadAccountsDetail
    fields:
      AccountId: account.id
      Status: account.details
      StatusUpdateDateTime: account.details
      Currency: account.details
      AccountType: account.details
      AccountSubType: account.details
      AccountCategory: account.details
      AccountTypeCode: account.details
      OpeningDate: account.details
      MaturityDate: account.details
      SwitchStatus: account.details
      Description: account.name
      Nickname: account.name
      Account:
        is: account.number
        needs: ReadAccountsDetail
        has: {<<: *identified, SecondaryIdentification: {form: number}, Name: holder.name, LEI: holder.identity}
      Servicer: {is: account.bank, needs: ReadAccountsDetail, has: {<<: *identified, Name}}
      StatementFrequencyAndFormat:
        is: account.details
        needs: ReadAccountsDetail
        has: {Frequency, CommunicationMethod, Format, DeliveryAddress: {is: holder.contact, has: *address}}

  balances:
    opened_by: [ReadBalances]
    fields:
      AccountId: account.id
      CreditDebitIndicator: {is: balance, form: qualifier}
      Type: {is: balance, form: qualifier}
      DateTime: {is: balance, form: qualifier}
      Amount: {is: balance, has: *money}
      LocalAmount: {is: balance, has: *money}
      CreditLine: {is: credit_limit, has: {Included: *qualifier, Type: *qualifier, Amount: {has: *money}}}

  transactions:
    opened_by: [ReadTransactionsDetail, ReadTransactionsBasic]
    detail: ReadTransactionsDetail
    dated: true
    credits_and_debits: true
    fields:
      AccountId: account.id
      TransactionId: id
      TransactionReference: reference
      StatementReference: reference
      CreditDebitIndicator: payment.details
      Status: payment.details
      TransactionMutability: payment.details
      CategoryPurposeCode: payment.details
      PaymentPurposeCode: payment.details
      BankTransactionCode: {is: payment.details, has: {Code, SubCode}}
      ProprietaryBankTransactionCode: {is: payment.details, has: {Code, Issuer}}
      ExtendedProprietaryBankTransactionCodes: {is: payment.details, has: {Code, Issuer, Description}}
      BookingDateTime: payment.date
      ValueDateTime: payment.date
      Amount: *amount
      ChargeAmount: *amount
      CurrencyExchange:
        is: payment.amount
        has: {SourceCurrency, TargetCurrency, UnitCurrency, ExchangeRate, QuotationDate,
          ContractIdentification: reference, InstructedAmount: {has: *money}}
      AddressLine: merchant.details
      CardInstrument:
        is: card.details
        has: {CardSchemeName, AuthorisationType, Name: holder.name, Identification: card.number}
      TransactionInformation: {is: narrative, needs: ReadTransactionsDetail}
      Balance:
        is: balance
        needs: ReadTransactionsDetail
        running: true
        has: {CreditDebitIndicator: *qualifier, Type: *qualifier, Amount: {has: *money}}
      MerchantDetails:
        is: merchant.name
        needs: ReadTransactionsDetail
        has: {MerchantName, MerchantCategoryCode: merchant.category}
      CreditorAgent: &paying-bank {is: counterparty.bank, needs: ReadTransactionsDetail, has: *agent}
      DebtorAgent: *paying-bank
      IntermediaryAgent1: *paying-bank
      IntermediaryAgent2: *paying-bank
      IntermediaryAgent3: *paying-bank
      CreditorAccount: {is: counterparty.account, party: creditor, needs: ReadTransactionsDetail, has: *account}
      DebtorAccount: {is: counterparty.account, party: debtor, needs: ReadTransactionsDetail, has: *account}
      UltimateCreditor: {is: counterparty.account, needs: ReadTransactionsDetail, has: *ultimate}
      UltimateDebtor: {is: counterparty.account, needs: ReadTransactionsDetail, has: *ultimate}
      SupplementaryData: {is: other, needs: ReadTransactionsDetail, form: open, running: true}

  beneficiaries:
    opened_by: [ReadBeneficiariesDetail, ReadBeneficiariesBasic]
    detail: ReadBeneficiariesDetail
    fields:
      AccountId: account.id
      BeneficiaryId: id
      BeneficiaryType: payment.details
      Reference: reference
      CreditorAgent: {is: counterparty.bank, needs: ReadBeneficiariesDetail, has: *agent}
      CreditorAccount: {is: counterparty.account, needs: ReadBeneficiariesDetail, has: *account}
      SupplementaryData: {is: other, needs: ReadBeneficiariesDetail, form: open}

  direct_debits:
    opened_by: [ReadDirectDebits]
    fields:
      AccountId: account.id
      DirectDebitId: id
      MandateIdentification: reference
      DirectDebitStatusCode: payment.details
      Frequency: payment.details
      Name: counterparty.name
      PreviousPaymentDateTime: payment.date
      PreviousPaymentAmount: *amount
      MandateRelatedInformation: *mandate

  standing_orders:
    opened_by: [ReadStandingOrdersDetail, ReadStandingOrdersBasic]
    detail: ReadStandingOrdersDetail
    fields:
      AccountId: account.id
      StandingOrderId: id
      Reference: reference
      Frequency: payment.details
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
      MandateRelatedInformation: *mandate
      RemittanceInformation:
        is: reference
        has:
          Unstructured: narrative
          Structured:
            has: {ReferredDocumentInformation: {has: {Code, Issuer, Number, RelatedDate, LineDetails}},
              CreditorReferenceInformation: {has: {Code, Issuer, Reference}}, ReferredDocumentAmount, Invoicer,
              Invoicee, TaxRemittance, AdditionalRemittanceInformation: narrative}
      CreditorAgent: {is: counterparty.bank, needs: ReadStandingOrdersDetail, has: *agent}
      # The name that CreditorAgent had before v3, which some banks keep.
      Servicer: {is: counterparty.bank, needs: ReadStandingOrdersDetail, has: *agent}
      CreditorAccount: {is: counterparty.account, needs: ReadStandingOrdersDetail, has: *account}
      SupplementaryData: {is: other, needs: ReadStandingOrdersDetail, form: open}

  scheduled_payments:
    opened_by: [ReadScheduledPaymentsDetail, ReadScheduledPaymentsBasic]
    detail: ReadScheduledPaymentsDetail
    fields:
      AccountId: account.id
      ScheduledPaymentId: id
      ScheduledPaymentDateTime: payment.date
      ScheduledType: payment.details
      Reference: reference
      DebtorReference: reference
      InstructedAmount: *amount
      CreditorAgent: {is: counterparty.bank, needs: ReadScheduledPaymentsDetail, has: *agent}
      CreditorAccount: {is: counterparty.account, needs: ReadScheduledPaymentsDetail, has: *account}

  products:
    opened_by: [ReadProducts]
    fields:
      AccountId: account.id
      ProductId: id
      SecondaryProductId: id
      MarketingStateId: id
      ProductName: product
      ProductType: product
      BCA: *terms
      PCA: *terms
      OtherProductType: *terms

  offers:
    opened_by: [ReadOffers]
    fields:
      AccountId: account.id
      OfferId: id
      OfferType: product
      Description: product
      StartDateTime: product
      EndDateTime: product
      Rate: product
      Value: product
      Term: product
      URL: product
      Amount: {is: product, has: *money}
      Fee: {is: product, has: *money}

  parties:
    opened_by: [ReadParty]
    # One of the standard's own examples has these one level too high.
    fields: {<<: *party, Relationships.Id: account.id, Relationships.Related: {form: link}}

  party_psu:
    opened_by: [ReadPartyPSU]
    fields: *party

  statements:
    opened_by: [ReadStatementsDetail, ReadStatementsBasic]
    detail: ReadStatementsDetail
    dated: true
    fields:
      AccountId: account.id
      StatementId: id
      StatementReference: reference
      Type: statement
      StartDateTime: statement
      EndDateTime: statement
      CreationDateTime: statement
      StatementDescription: statement
      StatementBenefit: {is: statement, has: {Type, Amount: {has: *money}}}
      StatementFee: {is: statement, has: *charge}
      StatementInterest: {is: statement, has: *charge}
      StatementDateTime: {is: statement, has: {DateTime, Type}}
      StatementRate: {is: statement, has: {Rate, Type}}
      StatementValue: {is: statement, has: {Value, Type}}
      StatementAmount:
        is: balance
        needs: ReadStatementsDetail
        has: {CreditDebitIndicator: *qualifier, Type: *qualifier, Amount: {has: *money}, LocalAmount: {has: *money}}
      TotalValue: {is: balance, needs: ReadStatementsDetail, has: *money}

  statement_file:
    opened_by: [ReadStatementsDetail]
    dated: true
