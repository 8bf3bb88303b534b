"""The record of every spot: its reports, what people have entered, and the totals that follow.

Every change happens inside `totals.changing`, on a `transaction.Transaction`. Reports become
`spans`, unless `conflicts` keeps them aside or out. People change `settings` and record
`maintenance`, and each such step goes into the `audit_log`. When the transaction ends, `totals`
brings each life that it touched up to date, from the running total or from the `sum_tree`, with its
`timelines`, `drives` and `history_points`. `folding` shrinks old spans. `statuses`, `queries`
and `snapshot` only read.
"""

from fleetlife_server.database.ledger import Ledger
from fleetlife_server.ledger.records import NotFoundError, Signature

__all__ = ["Ledger", "NotFoundError", "Signature"]
