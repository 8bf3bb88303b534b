"""Answers about the whole fleet, shared by the API and the pages. They only read the ledger.

`ranking` lists vehicles as `rows`, and `overview` counts them. `forecast` says how many cracks to
expect, and `calibration` how the cracks that were found compare with the curves. `loggers` lists
the loggers, and `what_if` assesses a spot under other settings.
"""
