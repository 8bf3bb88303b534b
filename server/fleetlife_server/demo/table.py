"""The demo's lives, as a table for the terminal."""

from collections.abc import Sequence

from rich import box
from rich.table import Table
from rich.text import Text

from fleetlife.formatting import life_text, percent, required_text
from fleetlife_server.fleet.rows import VehicleRow
from fleetlife_server.risk.standings import Verdict

_VERDICTS = {
    Verdict.SHORT: Text("short", style="bold red"),
    Verdict.RELIABLE: Text("reliable", style="green"),
    Verdict.UNKNOWN: Text("not yet", style="dim"),
}


def lives_table(vehicles: Sequence[VehicleRow]) -> Table:
    """The worst spot of each vehicle that has reported."""
    table = Table("Simulated", box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for heading in ("Guaranteed", "Required", "Used"):
        table.add_column(heading, justify="right", no_wrap=True)
    table.add_column("Verdict", no_wrap=True)
    table.add_column("Alerts", style="yellow")

    for vehicle in vehicles:
        spot = vehicle.worst
        if spot and spot.unit:
            table.add_row(
                vehicle.id,
                life_text(spot.l_g, spot.unit),
                required_text(spot.l_req, spot.unit),
                percent(spot.life_used),
                _VERDICTS[vehicle.verdict],
                ", ".join(vehicle.rules),
            )
    return table
