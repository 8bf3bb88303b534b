from support.ledgers import ledger  # noqa: F401
