"""What a replay has done."""

from collections import Counter
from dataclasses import dataclass, field

from fleetlife.archive import Skipped
from fleetlife.formatting import counted, period_text
from fleetlife.protocol.messages import Fate, Report
from fleetlife.protocol.ranges import Range, gaps, union

_VERBS = {Fate.COUNTED: "added", Fate.HELD: "already had", Fate.ASIDE: "set aside"}


@dataclass(slots=True)
class Tally:
    """`problems` are the reasons why the server does not have all that was asked."""

    drives: int = 0
    resumed: int = 0
    duration_s: float = 0.0
    fates: Counter[Fate] = field(default_factory=Counter)
    skipped: list[Skipped] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    _noted_us: dict[tuple[str, int, str], list[Range]] = field(default_factory=dict)

    @property
    def had_some(self) -> bool:
        """Whether the server had something of these drives before."""
        return bool(self.resumed or self.fates[Fate.HELD])

    def note(self, report: Report, spot: str, fate: Fate) -> None:
        """Count a span once, though an earlier run may have left it in the outbox as well."""
        key = (report.drive.name, report.drive.revision, spot)
        noted_us = self._noted_us.get(key, [])
        if gaps(report.span_us, noted_us):
            self.fates[fate] += 1
            self._noted_us[key] = union([*noted_us, report.span_us])

    def describe(self) -> str:
        """One line on what was read, and on what the server did with it."""
        length = period_text(self.duration_s)
        read = [f"read {counted(self.drives, 'drive')} ({length})"] * bool(self.drives)
        read += [f"{counted(self.resumed, 'drive')} read before"] * bool(self.resumed)
        read += [f"skipped {counted(len(self.skipped), 'file')}"] * bool(self.skipped)

        done = [
            f"{verb} {counted(self.fates[fate], 'span')}"
            for fate, verb in _VERBS.items()
            if self.fates[fate]
        ]
        nothing = "took nothing" if self.problems else "has everything already"
        return f"{', '.join(read)}; the server {', '.join(done) or nothing}."
