"""The tables of vehicle.toml, as frozen pydantic models. Start at `vehicle.py`.

A spot is its `gauge` (readings to stress) and its `criteria` (stress to life, with one of the
`curves`). Only criteria can be changed once a signal is counted. `table` checks keys and words
the faults, and `quantities` reads text such as "210 GPa".

The other tables are in `operation` ([vehicle]), `recordings`, `source` and `logger`. `weld_classes`
has the constants of the design codes.
"""
