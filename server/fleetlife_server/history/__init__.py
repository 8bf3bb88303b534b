"""Each spot's figures over time: points in the ledger, and their copy in InfluxDB.

A point is written in the transaction that changes the spot's total, and never changes. So a
crash loses none, and copying one to InfluxDB twice does no harm.
"""
