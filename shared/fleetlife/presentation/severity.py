"""One channel compared across recordings, as tables and charts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fleetlife.archive.severity import CountedChannel, CountedRecording
from fleetlife.archive.severity_results import ChannelSeverity, RecordingSeverity, is_same_unit
from fleetlife.formatting import plain, significant
from fleetlife.presentation.charts.figure import Figure, SignalName
from fleetlife.presentation.charts.spectra import level_crossing_chart, range_pair_chart
from fleetlife.presentation.whereabouts import Whereabouts, short_names

_RESIDUES = {"half": "as half cycles", "repeat": "joined to itself"}


class SlopeTable(NamedTuple):
    """A table whose first row has the titles of its columns."""

    title: str
    caption: str
    rows: list[list[str]]


class ComparedRecording(NamedTuple):
    """One recording's part of a comparison, under a short name."""

    name: str
    file: str
    figures: ChannelSeverity
    counted: CountedChannel


@dataclass(frozen=True)
class ChannelComparison:
    name: str
    rows: list[ComparedRecording]

    @property
    def unit(self) -> str | None:
        return self.rows[0].figures.unit

    @property
    def title(self) -> str:
        return f"{self.name} [{self.unit}]" if self.unit else self.name

    @property
    def first_slope(self) -> float:
        return self.rows[0].figures.m

    def tables(self) -> Iterator[SlopeTable]:
        """A table for each slope. Columns that no recording has a figure for are left out."""
        first = self.rows[0].figures
        for index, slope in enumerate(first.slopes):
            caption = f"The residue is counted {_RESIDUES[first.residue]}."
            rows = [_cells(row.figures, index) for row in self.rows]
            if len(rows) > 1:
                caption += " In brackets is the ratio to the first recording."
            known = [key for key in rows[0] if any(row[key][0] is not None for row in rows)]
            body = [
                [
                    row.name,
                    *(_text(*cells[key], with_ratio=row is not self.rows[0]) for key in known),
                ]
                for row, cells in zip(self.rows, rows, strict=True)
            ]
            yield SlopeTable(f"Slope m = {plain(slope.m)}", caption, [["Recording", *known], *body])

    def spectra(self) -> dict[str, Figure | None]:
        """The overlaid spectra: per km or else per hour, where every recording knows that."""
        rows = self._comparable()
        per, amounts = "", [1.0] * len(rows)
        for name, each in (
            (", per hour", [row.counted.hours or 0.0 for row in rows]),
            (", per km", [row.counted.km or 0.0 for row in rows]),
        ):
            if len(rows) > 1 and all(each):
                per, amounts = name, each
        spectra = {
            row.name: (row.counted.spectra, 1 / amount)
            for row, amount in zip(rows, amounts, strict=True)
            if row.counted.spectra
        }
        pairs = {name: (each.range_pairs, factor) for name, (each, factor) in spectra.items()}
        levels = {name: (each.level_crossings, factor) for name, (each, factor) in spectra.items()}
        return {
            "range-pairs": range_pair_chart(pairs, self.unit, per),
            "level-crossings": level_crossing_chart(levels, self.unit, per),
        }

    def whereabouts(self) -> dict[str, Whereabouts]:
        """By recording. Those in the unit of the first have their routes in its colours."""
        located: dict[str, Whereabouts] = {}
        mean_per_km: float | None = None
        for row in self.rows:
            if row.counted.map:
                name = SignalName(self.name, row.figures.unit)
                mean = mean_per_km if is_same_unit(name.unit, self.unit) else None
                located[row.name] = Whereabouts(
                    row.counted.map, [row.file], name, "pseudo-damage", mean
                )
                if row is self.rows[0]:
                    mean_per_km = located[row.name].own_mean_per_km
        return located

    def _comparable(self) -> list[ComparedRecording]:
        return [row for row in self.rows if is_same_unit(row.figures.unit, self.unit)]


def by_channel(
    results: Sequence[RecordingSeverity], counted: Sequence[CountedRecording]
) -> list[ChannelComparison]:
    comparisons: dict[str, ChannelComparison] = {}
    names = short_names([result.file for result in results])
    for short_name, result, recording in zip(names, results, counted, strict=True):
        for name, figures in result.channels.items():
            row = ComparedRecording(short_name, result.file, figures, recording.channels[name])
            comparisons.setdefault(name, ChannelComparison(name, [])).rows.append(row)
    return list(comparisons.values())


def _cells(figures: ChannelSeverity, index: int) -> dict[str, tuple[float | None, float | None]]:
    """Each column's figure, with its ratio."""
    slope = figures.slopes[index]
    return {
        "Hours": (figures.hours, None),
        "km": (figures.km, None),
        "N_eq": (figures.n_eq, None),
        "Equivalent range": (slope.equivalent_range, slope.ratio.equivalent_range),
        "Pseudo-damage": (slope.pseudo_damage, slope.ratio.pseudo_damage),
        "Per hour": (slope.pseudo_damage_per_hour, slope.ratio.pseudo_damage_per_hour),
        "Per km": (slope.pseudo_damage_per_km, slope.ratio.pseudo_damage_per_km),
    }


def _text(value: float | None, ratio: float | None, *, with_ratio: bool) -> str:
    has_ratio = with_ratio and ratio is not None
    return significant(value, 4) + (f" ({significant(ratio)})" if has_ratio else "")
