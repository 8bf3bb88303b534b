"""What a report states of its inputs, so that its figures can be traced."""

from pathlib import Path

from fleetlife.archive import Total
from fleetlife.settings.gauge import Gauge

_MOST_LISTED = 20


def report_inputs(config: Path, total: Total) -> dict[str, str]:
    """The files that were read, and whatever was passed over."""
    inputs = {
        "Settings": str(config),
        "Recordings": _listed([str(entry.path) for entry in total.entries]),
        "Notes": _listed([f"{each.path}: {note}" for each in total.entries for note in each.notes]),
        "Skipped": _listed([each.reason for each in total.skipped]),
    }
    return {title: text for title, text in inputs.items() if text}


def gauge_keys(spot: Gauge) -> dict[str, object]:
    """The keys that turned a spot's readings into stress."""
    return spot.model_dump(mode="json", include={*Gauge.model_fields}, exclude_defaults=True)


def _listed(items: list[str]) -> str:
    more = len(items) - _MOST_LISTED
    return "; ".join(items[:_MOST_LISTED]) + (f"; and {more} more" if more > 0 else "")
