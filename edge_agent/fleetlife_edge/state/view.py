"""A look at a state folder that changes nothing, whether or not its agent runs."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from random import Random

from fleetlife.protocol.messages import Report
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife_edge.state.folder import ReadOnlyFolder
from fleetlife_edge.state.records import DRAFT
from fleetlife_edge.state.store import State


@dataclass(frozen=True, slots=True)
class StateView:
    """`totals` include the open window. `recent` is that window, or else the last report."""

    logger: str
    running: bool
    totals: Mapping[str, Summary]
    recent: Mapping[str, Summary]
    observed_days: float | None
    link: str
    last_answer_us: int | None
    waiting: int
    waiting_bytes: int
    refused: int
    saved_us: int | None


def read_state(path: Path, vehicle: Vehicle) -> StateView | None:
    """The state as it was last saved, or None if no agent has used the folder."""
    folder = ReadOnlyFolder(path)
    if not folder.database.exists():
        return None

    with closing(State(folder, vehicle, Random())) as state:
        totals = state.totals.all()
        draft = state.records.get(DRAFT, Report)
        latest = draft or state.outbox.newest_report()
        recent = state.summaries_in(latest) if latest else {}
        if draft:
            totals |= {spot: totals[spot] + summary for spot, summary in recent.items()}

        running = folder.in_use()
        backlog = state.outbox.backlog()
        return StateView(
            logger=state.facts.logger,
            running=running,
            totals=totals,
            recent=recent,
            observed_days=state.facts.observed_days,
            link=state.facts.link if running else "no agent is running",
            last_answer_us=state.facts.last_answer_us,
            waiting=backlog.messages,
            waiting_bytes=backlog.size_bytes,
            refused=state.outbox.refused().messages,
            saved_us=state.facts.saved_us,
        )
