"""The assessment of recordings, or of samples in memory: each spot's life, and its worst events."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import PrivateAttr

from fleetlife.archive import Total
from fleetlife.archive.total import CountedFile
from fleetlife.archive.workers import Skipped
from fleetlife.errors import InputError
from fleetlife.formatting import life_text
from fleetlife.life.drive_figures import DriveFigures
from fleetlife.life.in_service import assess_recordings
from fleetlife.life.periods import Period
from fleetlife.life.questions import Questions
from fleetlife.life.results import Assessment, Result
from fleetlife.life.usage import LIFE_UNITS
from fleetlife.presentation import terminal
from fleetlife.presentation.case import Case
from fleetlife.presentation.charts.route import MapTiles
from fleetlife.presentation.inputs import listed, report_inputs
from fleetlife.presentation.whereabouts import Whereabouts, feature_collection, write_geojson
from fleetlife.presentation.wording import verdict_sentence
from fleetlife.settings.vehicle import Vehicle
from fleetlife.summary import Summary
from fleetlife.workbench import display
from fleetlife.workbench.arguments import FileName, as_path, called_from_python, reworded

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure as PlotlyFigure


class DamageEvent(Result):
    """The second on either side of a peak that did much damage."""

    file: str | None
    """None for samples that came from no file."""
    time_s: float
    """Of the peak, in operating time from the start of the file."""
    range_mpa: float
    """Of the peak's rainflow cycle, whose other turning point may lie outside the event."""
    share: float
    """Of the measured damage, at the allowed probability."""
    latitude: float | None
    longitude: float | None


class SpotAssessment(Assessment):
    """One spot's life distribution, verdict and margins, with the events that did most damage.

    Its attributes are the keys of a spot in `fleetlife assess --json`: `safety.l_g`, `damage`,
    `life.years`, `warnings`, `events` and the rest.
    """

    events: list[DamageEvent]
    """The worst first."""

    _case: Case = PrivateAttr()

    def __repr__(self) -> str:
        safety = self.safety
        l_g = life_text(safety.l_g, safety.unit)
        lines = [f"{self._case.name}: L_g = {l_g}. {verdict_sentence(self)}"]
        return "\n".join([*lines, *(f"  ! {each}" for each in self._remarks)])

    __str__ = __repr__

    def __eq__(self, other: object) -> bool:
        return isinstance(other, SpotAssessment) and vars(self) == vars(other)

    def to_dict(self) -> dict[str, Any]:
        """The spot as `fleetlife assess --json` prints it."""
        return self.model_dump(mode="json")

    def to_frame(self) -> DataFrame:
        """The life distribution: the damage and the lives at each probability of failure."""
        columns: dict[str, object] = {"probability": self.probabilities, "damage": self.damage}
        for kind in ("life", "remaining"):
            columns |= {f"{kind}_{unit}": getattr(getattr(self, kind), unit) for unit in LIFE_UNITS}
        return display.data_frame(columns, "probability", dtype=float)

    def events_frame(self) -> DataFrame:
        """A row for each event, the worst first."""
        rows = [event.model_dump() for event in self.events]
        return display.data_frame(rows, columns=list(DamageEvent.model_fields))

    def figures(
        self, tiles: str | None = None, tiles_credit: str | None = None
    ) -> dict[str, PlotlyFigure]:
        """The report's charts as Plotly figures, without those that have nothing to draw.

        They are `fldf`, `projection`, `load`, `matrix`, `amplitudes`, `curve`, `signal`, `route`,
        and `event-1` onwards. `tiles` is as in `write_report`.
        """
        with called_from_python():
            located = self._whereabouts.charts(MapTiles.of(tiles, tiles_credit))
        return display.plotly_figures(self._case.charts() | located)

    def write_report(
        self, path: FileName, tiles: str | None = None, tiles_credit: str | None = None
    ) -> None:
        """Write the HTML report. It needs no network, unless `tiles` is an address of map tiles."""
        files = [file for file in self._whereabouts.files if file]
        inputs = {"Recordings": listed(files) or "Samples that were given in Python"}
        _write_report(path, self._case.name, [self], inputs, tiles, tiles_credit)

    @property
    def _remarks(self) -> list[str]:
        return [f"{each.code}: {reworded(each.message)}" for each in self.warnings]

    @property
    def _whereabouts(self) -> Whereabouts:
        assert self._case.whereabouts
        return self._case.whereabouts

    def _repr_html_(self) -> str:
        events = event_rows(self)
        return "".join(
            [
                display.html_paragraph(verdict_sentence(self), f"{self._case.name}:"),
                display.html_table(terminal.distribution_rows(self)),
                display.html_list(f"{name}: {text}" for name, text in terminal.figure_rows(self)),
                display.html_table(events) if self.events else "",
                display.html_list(self._remarks),
            ]
        )


@dataclass(frozen=True, eq=False, repr=False)
class VehicleAssessment:
    """The assessment of each spot of a vehicle, and the recordings that it rests on.

    Attributes:
        vehicle: The vehicle's id.
        spots: A `SpotAssessment` for each, by name.
        timelines: With `in_service`, the periods of each spot's life, by its name.
        recordings: Those that were counted, oldest first. Each has its `path` and its `notes`.
        skipped: Those that could not be read, each with its `path` and the `reason`.
    """

    vehicle: str
    spots: dict[str, SpotAssessment]
    timelines: dict[str, list[Period]]
    recordings: list[CountedFile]
    skipped: list[Skipped]
    _config: Path | None

    def __repr__(self) -> str:
        return "\n".join([*map(repr, self.spots.values()), *self._remarks])

    def to_dict(self) -> dict[str, Any]:
        """What `fleetlife assess --json` prints."""
        timelines = {
            name: [period.model_dump(mode="json") for period in periods]
            for name, periods in self.timelines.items()
        }
        return {
            "vehicle": self.vehicle,
            "spots": {name: spot.to_dict() for name, spot in self.spots.items()},
            **({"timelines": timelines} if timelines else {}),
            "recordings": [
                {
                    "file": str(entry.path),
                    "started_at": entry.started_at and entry.started_at.isoformat(),
                    "duration_s": entry.duration_s,
                    "labels": dict(entry.labels),
                    "notes": list(entry.notes),
                }
                for entry in self.recordings
            ],
            "skipped": [{"file": str(each.path), "reason": each.reason} for each in self.skipped],
        }

    def to_frame(self) -> DataFrame:
        """A row for each spot, with its `safety` and whether that is assured."""
        rows = [
            {"spot": name, **spot.safety.model_dump()}
            | {"assured": spot.assured.reliable, "assured_l_g": spot.assured.l_g}
            for name, spot in self.spots.items()
        ]
        return display.data_frame(rows, "spot")

    def figures(
        self, tiles: str | None = None, tiles_credit: str | None = None
    ) -> dict[str, PlotlyFigure]:
        """The charts of `SpotAssessment.figures` for all spots, named like `rear-weld/fldf`."""
        return {
            f"{name}/{key}": figure
            for name, spot in self.spots.items()
            for key, figure in spot.figures(tiles, tiles_credit).items()
        }

    def to_geojson(self) -> dict[str, Any]:
        """The route with each spot's damage per km, and the events on it."""
        return feature_collection(
            feature
            for name, spot in self.spots.items()
            for feature in spot._whereabouts.features({"spot": name})
        )

    def write_geojson(self, path: FileName) -> None:
        """Write `to_geojson()` to a file."""
        write_geojson(as_path(path, "path"), self.to_geojson())

    def write_report(
        self, path: FileName, tiles: str | None = None, tiles_credit: str | None = None
    ) -> None:
        """Write the HTML report. It needs no network, unless `tiles` names a server of map tiles.

        `tiles` is an address with {z}, {x} and {y}. That server learns where the route lies from
        whoever opens the report. `tiles_credit` is the text that it asks to have shown.
        """
        inputs = report_inputs(self._config, self.recordings, self.skipped)
        _write_report(path, self.vehicle, list(self.spots.values()), inputs, tiles, tiles_credit)

    @property
    def _remarks(self) -> list[str]:
        notes = [f"{each.path}: {note}" for each in self.recordings for note in each.notes]
        return list(map(reworded, [*(f"Skipped {each.reason}" for each in self.skipped), *notes]))

    def _repr_html_(self) -> str:
        spots = "".join(spot._repr_html_() for spot in self.spots.values())
        return spots + display.html_list(self._remarks)


def event_rows(spot: SpotAssessment) -> list[list[str]]:
    """A spot's first events as a table of text."""
    return spot._whereabouts.event_rows()


def _write_report(
    path: FileName,
    title: str,
    spots: Sequence[SpotAssessment],
    inputs: Mapping[str, str],
    tiles: str | None,
    tiles_credit: str | None,
) -> None:
    from fleetlife.presentation.html import write_assessment_report

    with called_from_python():
        under = MapTiles.of(tiles, tiles_credit)
    cases = [spot._case for spot in spots]
    write_assessment_report(as_path(path, "path"), title, cases, inputs, under)


def assess_total(
    total: Total,
    vehicle: Vehicle,
    questions: Questions | None,
    config: Path | None,
    *,
    in_service: bool,
) -> VehicleAssessment:
    """Assess counted recordings, as a sample of a vehicle's service or as its dated history."""
    files = [str(each.path) for each in total.files]
    spots = {}
    for name, summary in total.summaries.items():
        where = Whereabouts(total.maps[name], files)
        try:
            spots[name] = assess_spot(
                name, vehicle, summary, total.drives, where, questions, in_service=in_service
            )
        except InputError as error:
            raise InputError(f"spots.{name}: {error}") from None
    timelines = {name: list(spot._case.periods) for name, spot in spots.items() if in_service}
    return VehicleAssessment(vehicle.id, spots, timelines, total.files, total.skipped, config)


def assess_spot(
    name: str,
    vehicle: Vehicle,
    summary: Summary,
    drives: Mapping[str, Sequence[DriveFigures]],
    where: Whereabouts,
    questions: Questions | None,
    *,
    in_service: bool,
) -> SpotAssessment:
    """Assess one spot. `drives` are those of all spots."""
    life = assess_recordings(vehicle, name, summary, drives, questions, in_service=in_service)
    events = [
        DamageEvent(**dict(zip(DamageEvent.model_fields, event, strict=True)))
        for event in where.events
    ]
    result, spot = SpotAssessment(**dict(life.assessment), events=events), vehicle.spots[name]
    result._case = Case(
        name,
        summary,
        spot.criteria(),
        vehicle.operation,
        life.assessment,
        gauge=spot.gauge_keys(),
        exposure=life.exposure,
        periods=life.periods,
        whereabouts=where,
    )
    return result
