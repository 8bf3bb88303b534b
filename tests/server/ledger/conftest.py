from support.ledgers import ledger, small_nodes  # noqa: F401
