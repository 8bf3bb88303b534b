"""Each spot's figures over time: points in the ledger, and their copy in InfluxDB.

Start with `store`. It has `reading` answer queries, and `copying` fill `influx` and keep the
ledger small. The points themselves are made in `ledger.history_points`.
"""
