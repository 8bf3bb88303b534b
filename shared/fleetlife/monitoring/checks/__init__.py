"""Finds the faults of a gauge in its signal, by what a structure cannot do.

Start with `gauge.py`, which runs the checks and reports for each window. Each kind of fault has a
file: `no_load` (with `idle`), `dropouts`, `freezes`, `clipping` and `jumps`; `service` judges the
signal that is left.

docs/signal-checks.md gives the limits and the rates of detection.

The checks remove nothing. They go by the statistics of frames, which the kernel measures as it
counts, and read the samples only of the few that show a sign (`counting/signs.py`). Frames are laid
from the start of the drive, so neither blocks nor reports change what is found.
"""

from fleetlife.monitoring.checks.evidence import MOTION_EVERY, GaugeSetup
from fleetlife.monitoring.checks.gauge import GaugeChecks, GaugeReport
from fleetlife.monitoring.checks.no_load import Spans

__all__ = ["MOTION_EVERY", "GaugeChecks", "GaugeReport", "GaugeSetup", "Spans"]
