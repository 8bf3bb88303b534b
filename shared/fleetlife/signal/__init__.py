"""From a gauge's readings to stress at the spot.

Start with `chain.py`, which leaves out bad readings and applies the `calibration`, the `filters`
and the projection of several gauges (`planes`) in turn. `road.py` simulates a signal, for demos and
tests.
"""
