"""All that a stretch of signal means for fatigue, in a form that adds up."""

from fleetlife.summary.place import Place
from fleetlife.summary.statistics import Statistics
from fleetlife.summary.summary import Summary
from fleetlife.summary.usage import Usage

__all__ = ["Place", "Statistics", "Summary", "Usage"]
