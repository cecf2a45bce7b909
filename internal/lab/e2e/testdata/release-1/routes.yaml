version: 1
apis:
  - name: cards
    prefix: /cards
routes:
  - name: spending
    path: /{card}/spending
    resource: transactions
    request:
      account: {path: card}
    answer:
      records: items
      record:
        account: card
        direction: side
        credit: in
        debit: out
        dates: [at]
