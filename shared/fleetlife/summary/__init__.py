"""All that a stretch of signal means for fatigue, in a form that adds up.

Start with `summary.py`. A `Summary` holds a `Place` for each stress signal of a spot, the `Usage`
that it stands for, and what the signal checks found, with any `suspect` cycles. `codec.py` turns it
into bytes.
"""

from fleetlife.summary.place import Place, Statistics
from fleetlife.summary.summary import Summary
from fleetlife.summary.suspect import SuspectCycles
from fleetlife.summary.usage import Usage

__all__ = ["Place", "Statistics", "Summary", "SuspectCycles", "Usage"]
