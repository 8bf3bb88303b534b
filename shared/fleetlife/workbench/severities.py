"""Recordings compared by their severity, with no curve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetlife.archive.severity import (
    MOST_DRAWN,
    CountedChannel,
    MeasuredTime,
    SeveritySettings,
    count_recordings,
)
from fleetlife.archive.severity_results import RecordingSeverity, SeverityFigures, severities
from fleetlife.blocks import Block
from fleetlife.errors import InputError
from fleetlife.formatting import counted, plain, significant
from fleetlife.presentation.charts.figure import Figure
from fleetlife.presentation.charts.route import MapTiles
from fleetlife.presentation.inputs import listed, with_digest
from fleetlife.presentation.severity import ChannelComparison, SlopeTable, by_channel
from fleetlife.presentation.whereabouts import feature_collection, write_geojson
from fleetlife.presentation.wording import setting_rows
from fleetlife.recordings import ReadOptions
from fleetlife.workbench import display
from fleetlife.workbench.arguments import FileName, as_path, called_from_python, reworded
from fleetlife.workbench.signals import Signal

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure as PlotlyFigure


@dataclass(frozen=True, eq=False, repr=False)
class SeverityComparison:
    """How severe some recordings are, channel by channel.

    Attributes:
        recordings: In the order given. Each has its `file`, `notes`, and `channels` by name.
    """

    recordings: list[RecordingSeverity]
    _channels: list[ChannelComparison]
    _settings: SeveritySettings

    def __repr__(self) -> str:
        lines = [
            f"{row.name}: {channel.title} has an equivalent range of "
            f"{significant(row.figures.equivalent_range, 4)} at m = {plain(row.figures.m)}, "
            f"N_eq = {plain(row.figures.n_eq)}, residue {row.figures.residue}"
            for channel in self._channels
            for row in channel.rows
        ]
        return "\n".join([*lines, *map(reworded, self._notes)])

    def tables(self) -> Iterator[tuple[str, SlopeTable]]:
        """The tables that `fleetlife severity` prints, each after its heading."""
        for channel in self._channels:
            for table in channel.tables():
                yield f"{channel.title}. {table.title}", table

    def to_dict(self) -> dict[str, Any]:
        """What `fleetlife severity --json` prints."""
        return {"recordings": [each.model_dump(mode="json") for each in self.recordings]}

    def to_frame(self) -> DataFrame:
        """A row for each file, channel and slope. The ratios' columns end in `_ratio`."""
        keys = list(SeverityFigures.model_fields)
        rows = [
            {"file": recording.file, "channel": name, "m": slope.m}
            | channel.model_dump(include={"unit", "n_eq", "hours", "km"})
            | {key: getattr(slope, key) for key in keys}
            | {f"{key}_ratio": getattr(slope.ratio, key) for key in keys}
            for recording in self.recordings
            for name, channel in recording.channels.items()
            for slope in channel.slopes
        ]
        return display.data_frame(rows, ["file", "channel", "m"])

    def figures(
        self, tiles: str | None = None, tiles_credit: str | None = None
    ) -> dict[str, PlotlyFigure]:
        """The report's charts as Plotly figures. `tiles` is as in `write_report`.

        They are named `CHANNEL/range-pairs` and `CHANNEL/level-crossings`, and for each recording
        `CHANNEL/FILE/signal`, `CHANNEL/FILE/route` and `CHANNEL/FILE/event-1` onwards.
        """
        charts: dict[str, Figure | None] = {}
        with called_from_python():
            for channel in self._drawn_channels():
                charts |= {f"{channel.name}/{key}": each for key, each in channel.spectra().items()}
                for file, where in channel.whereabouts().items():
                    own = where.charts(MapTiles.of(tiles, tiles_credit))
                    charts |= {f"{channel.name}/{file}/{key}": each for key, each in own.items()}
        return display.plotly_figures(charts)

    def to_geojson(self) -> dict[str, Any]:
        """The routes with their pseudo-damage at the first slope, and the events on them."""
        return feature_collection(
            feature
            for channel in self._drawn_channels()
            for where in channel.whereabouts().values()
            for feature in where.features({"file": str(where.files[0]), "channel": channel.name})
        )

    def write_geojson(self, path: FileName) -> None:
        """Write `to_geojson()` to a file."""
        write_geojson(as_path(path, "path"), self.to_geojson())

    def write_report(
        self, path: FileName, tiles: str | None = None, tiles_credit: str | None = None
    ) -> None:
        """Write the HTML report. It needs no network, unless `tiles` is an address of map tiles."""
        from fleetlife.presentation.html import write_severity_report

        files = [Path(each.file) for each in self.recordings]
        title = files[0].name if len(files) == 1 else counted(len(files), "recording")
        inputs = {"Recordings": listed(files, with_digest)} | setting_rows(
            {"Settings": self._settings.model_dump(mode="json", exclude_defaults=True)}
        )
        with called_from_python():
            under = MapTiles.of(tiles, tiles_credit)
        channels = self._drawn_channels()
        write_severity_report(as_path(path, "path"), title, channels, inputs, self._notes, under)

    @property
    def _notes(self) -> list[str]:
        return [f"{each.file}: {note}" for each in self.recordings for note in each.notes]

    def _drawn_channels(self) -> list[ChannelComparison]:
        if not all(row.counted.spectra for channel in self._channels for row in channel.rows):
            raise InputError(
                f"charts are made of at most {MOST_DRAWN} channels in all files together; "
                "name fewer with channels=[...], or give fewer files"
            )
        return self._channels

    def _repr_html_(self) -> str:
        tables = (
            display.html_paragraph(table.caption, f"{heading}.") + display.html_table(table.rows)
            for heading, table in self.tables()
        )
        return "".join(tables) + display.html_list(map(reworded, self._notes))


def equivalent_range_of(signal: Signal, settings: SeveritySettings) -> float:
    """The equivalent range of samples in memory, at the first slope."""
    count = CountedChannel(signal.channel, settings, drawn=False)
    count.feed(signal.values)
    count.finish()
    if not count.samples:
        raise InputError("values holds no valid samples")
    if settings.n_eq:
        return count.sums[0].equivalent_range(settings.n_eq)
    if signal.time_s is None:
        raise InputError("give n_eq; or rate_hz, for the default of one cycle a second")
    times_us, measured = signal.trace().times_us, MeasuredTime(signal.channel)
    measured.add(times_us[~np.isnan(signal.values)], Block(0, signal.end_us, {}))
    return count.sums[0].equivalent_range(measured.total_s)


def compare_severities(
    paths: Sequence[Path], settings: SeveritySettings, options: ReadOptions, drawn: bool | None
) -> SeverityComparison:
    """Count and compare. With `drawn` None, charts can be had unless there would be too many."""
    recordings = count_recordings(paths, settings, options, drawn)
    results = severities(recordings, settings)
    return SeverityComparison(results, by_channel(results, recordings), settings)
