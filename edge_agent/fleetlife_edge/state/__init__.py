"""What a logger keeps on disk: the open window, the totals and the outbox.

Start with `store`, whose `LoggerState` joins the totals, the `outbox`, the server's `statuses` and
the learnt `duty`. They lie in one SQLite `database`, in a locked `folder`. `schema` has the stored
format.
"""
