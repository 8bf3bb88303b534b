"""The [alarm] table: a command that the logger runs by itself when a limit is passed."""

from pydantic import Field

from fleetlife.settings.quantities import Duration, Life, Share
from fleetlife.settings.table import Table


class Alarm(Table):
    """Limits are judged at each spot's allowed probability. The command runs with no shell."""

    command: tuple[str, ...] = Field(min_length=1)
    life_used: Share = 1.0
    remaining_life: Life | None = None
    on_overload: bool = True
    on_gauge_fault: bool = False
    timeout: Duration = 30.0
