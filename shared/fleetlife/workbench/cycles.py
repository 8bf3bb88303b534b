"""The rainflow cycles of an array, with their samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetlife.arrays import Floats, Integers
from fleetlife.counting import Cycles, ResidueRule
from fleetlife.counting.severity import LevelCounts
from fleetlife.counting.timed import TimedCounter
from fleetlife.formatting import plain
from fleetlife.presentation.charts.cycles import rainflow_matrix
from fleetlife.presentation.charts.figure import SignalName
from fleetlife.presentation.charts.spectra import range_pair_chart
from fleetlife.workbench import display

if TYPE_CHECKING:
    from pandas import DataFrame
    from plotly.graph_objects import Figure as PlotlyFigure

_SAMPLES_AT_ONCE = 2**18
_COLUMNS = ("range", "mean", "count", "start", "end", "start_s", "end_s")


@dataclass(frozen=True, eq=False, repr=False)
class CountedCycles:
    """Rainflow cycles in the order of their first turning point, as arrays of one length.

    Attributes:
        range: From valley to peak, in the signal's unit.
        mean: Halfway between them.
        count: 1, or 0.5 for a half cycle of the residue.
        start: The index of the sample at the cycle's earlier turning point.
        end: That of the later one. Of equal samples in a row, the first is the turning point.
        start_s: The time of `start`, or None where the samples had no time or rate.
        end_s: That of `end`.
        residue: How the turning points that never closed were counted.
        unit: The signal's unit, where it had one.
    """

    range: Floats
    mean: Floats
    count: Floats
    start: Integers
    end: Integers
    start_s: Floats | None
    end_s: Floats | None
    residue: ResidueRule
    unit: str | None

    def __len__(self) -> int:
        return len(self.count)

    def __repr__(self) -> str:
        return f"<CountedCycles: {self._headline}>"

    def to_dict(self) -> dict[str, Any]:
        """The residue's rule, and `cycles`: a mapping for each, as `count --json --times` has."""
        columns = {name: column.tolist() for name, column in self._columns.items()}
        rows = zip(*columns.values(), strict=True)
        unknown = dict.fromkeys(_COLUMNS)
        cycles = [unknown | dict(zip(columns, row, strict=True)) for row in rows]
        return {"residue": self.residue, "cycles": cycles}

    def to_frame(self) -> DataFrame:
        """A row for each cycle."""
        return display.data_frame(self._columns)

    def figures(self) -> dict[str, PlotlyFigure]:
        """The charts `matrix` and `range-pairs`."""
        pairs = LevelCounts()
        pairs.add(np.zeros(len(self)), self.range, self.count)
        cycles = Cycles(self.range / 2, self.mean, self.count)
        return display.plotly_figures(
            {
                "matrix": rainflow_matrix(cycles, SignalName("Value", self.unit)),
                "range-pairs": range_pair_chart({"": (pairs, 1.0)}, self.unit),
            }
        )

    @property
    def _columns(self) -> dict[str, Any]:
        return {name: column for name in _COLUMNS if (column := getattr(self, name)) is not None}

    @property
    def _headline(self) -> str:
        largest = f"{plain(float(self.range.max(initial=0.0)))} {self.unit or ''}".strip()
        cycles = f"{self.count.sum():,.1f} cycles"
        return f"{cycles}, largest range {largest}, residue counted as {self.residue}"

    def _repr_html_(self) -> str:
        largest = np.argsort(-self.range, kind="stable")[: display.MOST_ROWS_SHOWN]
        rows = [[f"{column[i]:.9g}" for column in self._columns.values()] for i in largest]
        heading = display.html_paragraph(f"{self._headline}. The largest:")
        return heading + display.html_table([list(self._columns), *rows])


def count_cycles(
    values: Floats, times_s: Floats | None, rule: ResidueRule, unit: str | None
) -> CountedCycles:
    counter = TimedCounter()
    parts = [
        counter.feed(values[start : start + _SAMPLES_AT_ONCE])
        for start in range(0, len(values), _SAMPLES_AT_ONCE)
    ]
    rows = np.concatenate([*parts, counter.residue(rule)])
    order = np.argsort(rows["start"], kind="stable")
    size, mean, count, start, end = (rows[name][order] for name in _COLUMNS[:5])
    start_s, end_s = (None, None) if times_s is None else (times_s[start], times_s[end])
    return CountedCycles(size, mean, count, start, end, start_s, end_s, rule, unit)
