"""What a replay has done."""

from dataclasses import dataclass, field

from fleetlife.archive import Skipped
from fleetlife.presentation.words import counted
from fleetlife.protocol.messages import Fate

_VERBS = {Fate.COUNTED: "added", Fate.HELD: "already had", Fate.ASIDE: "set aside"}


@dataclass(slots=True)
class Tally:
    """`problems` are the reasons why the server does not have all that was asked."""

    drives: int = 0
    resumed: int = 0
    duration_s: float = 0.0
    fates: dict[Fate, int] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def describe(self) -> str:
        """One line on what was read, and on what the server did with it."""
        minutes = self.duration_s / 60
        length = f"{minutes:.3g} min" if minutes < 120 else f"{minutes / 60:,.1f} h"
        read = [f"read {counted(self.drives, 'drive')} ({length})"] * bool(self.drives)
        read += [f"{counted(self.resumed, 'drive')} read before"] * bool(self.resumed)
        read += [f"skipped {counted(len(self.skipped), 'file')}"] * bool(self.skipped)

        done = [
            f"{verb} {counted(self.fates[fate], 'span')}"
            for fate, verb in _VERBS.items()
            if self.fates.get(fate)
        ]
        nothing = "took nothing" if self.problems else "has everything already"
        return f"{', '.join(read)}; the server {', '.join(done) or nothing}."
