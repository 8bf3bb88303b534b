"""Reads a table of fatigue tests. What its titles leave open is asked, never guessed."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from fleetlife.arrays import Flags, Floats
from fleetlife.errors import InputError
from fleetlife.recordings import Column, TableColumn, find_channel, read_table
from fleetlife.recordings.columns import unique_names
from fleetlife.recordings.specimens import titles
from fleetlife.recordings.specimens.titles import title_of, words
from fleetlife.units import Dimension, dimension_of, find_unit

if TYPE_CHECKING:
    from fleetlife.settings.specimens import SpecimenFile

MAX_SPECIMENS = 2000

_CYCLES_PER = {"cycles": 1.0, "thousands": 1e3, "millions": 1e6, "reversals": 0.5}
_WHERE = 'in tests = { file = "...", ... }, or with --set'
_DIMENSIONS = {
    "stress": (Dimension.STRESS,),
    "strain": (Dimension.STRAIN, Dimension.FRACTION),
    "life": (Dimension.TIME, Dimension.DISTANCE),
}
_STRAIN_UNITS = {"%": 1e-2, "m/m": 1.0, "um/m": 1e-6}
_NO_COLUMN = "none"
# No fatigue test reaches 5 % of strain, and hardly any set of them stays below 0.05 %.
_MOST_PLAIN_STRAIN = 0.05


def _ask(key: str, *values: str) -> str:
    return f"set {key} = {' or '.join(values)} {_WHERE}"


class SpecimenTable:
    """A table of tests that has been read, from which each kind of curve takes what it needs."""

    def __init__(self, settings: "SpecimenFile") -> None:
        self.path = settings.file
        self._settings = settings
        try:
            self._table = read_table(settings.file, settings.for_reading())
        except InputError as error:
            raise InputError(
                str(error).replace("under [recordings], or with --set", _WHERE)
            ) from None
        self.notes = [
            *self._table.notes,
            *(
                f"{column.name!r} is not used: the curve holds at the mean stress of these tests, "
                "but the mean-stress rules take it as fully reversed"
                for column in titles.mean_stress_columns(self._table.columns)
            ),
        ]
        if len(self._table.lines) > MAX_SPECIMENS:
            raise self._fault(f"it has over {MAX_SPECIMENS} rows; is it a table of fatigue tests?")

    @property
    def has_only_strain(self) -> bool:
        columns, settings = self._table.columns, self._settings
        strain = settings.strain_column or titles.strain_columns(columns)
        return bool(strain) and not (settings.stress_column or titles.stress_columns(columns))

    def columns(self, wanted: Sequence[str]) -> dict[str, list[float]]:
        """The lives, the run-outs and the wanted amplitudes, under the keys of `Specimens`."""
        life = self._column("life", titles.life_columns)
        cycles, marked = self._cycles(life)
        columns: dict[str, Floats | Flags] = {"cycles": cycles}
        if "stress_amplitude_mpa" in wanted:
            columns["stress_amplitude_mpa"] = self._stress_mpa()
        if "strain_amplitude" in wanted:
            columns["strain_amplitude"] = self._strain()
        if (run_out := self._run_outs(life, cycles, marked)).any():
            columns["run_out"] = run_out
        counts = self._counts()
        return {key: np.repeat(values, counts).tolist() for key, values in columns.items()}

    def _cycles(self, column: TableColumn) -> tuple[Floats, Flags]:
        """The lives in cycles, and which of them are marked as run-outs."""
        marks = np.array([titles.marked_life(cell) for cell in column.cells], dtype=float)
        marked = ~np.isnan(marks)
        numbers = self._positive(replace(column, numbers=np.where(marked, marks, column.numbers)))
        if unit := self._settings.life_unit:
            return numbers * _CYCLES_PER[unit], marked

        factor = titles.cycles_per_number(column)
        units = _ask("life_unit", *(f'"{unit}"' for unit in _CYCLES_PER))
        if factor is None:
            raise self._fault(f"the unit of {title_of(column)!r} is unclear; {units}")
        for row, (cell, number) in enumerate(zip(column.cells, numbers, strict=True)):
            fraction = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell) or number % 1
            if factor <= 1 and number < 1000 and fraction:
                raise self._fault(
                    f"{cell!r} is no whole number; take out any thousands mark, or {units}",
                    row,
                )
        return numbers * factor, marked

    def _stress_mpa(self) -> Floats:
        column = self._column("stress", titles.stress_columns)
        factor = self._unit(column, "stress")
        if factor is None:
            units = _ask("stress_unit", '"MPa"', '"ksi"')
            raise self._fault(f"{column.name!r} has no unit; {units}")
        return self._amplitudes(column) * factor * self._settings.stress_factor

    def _strain(self) -> Floats:
        column = self._column("strain", titles.strain_columns)
        factor = self._unit(column, "strain")
        if factor is None and self._positive(column).max() >= _MOST_PLAIN_STRAIN:
            largest = self._positive(column).max()
            fitting = [f'"{unit}"' for unit, size in _STRAIN_UNITS.items() if largest * size <= 1]
            units = _ask("strain_unit", *fitting or ['"um/m"'])
            raise self._fault(f"{column.name!r} has no unit; {units}")
        return self._amplitudes(column) * (factor or 1.0)

    def _unit(self, column: TableColumn, quantity: str) -> float | None:
        factors = set()
        for spelling in filter(None, [column.unit, getattr(self._settings, f"{quantity}_unit")]):
            unit = find_unit(spelling)
            if unit is None or unit.dimension not in _DIMENSIONS[quantity]:
                raise self._fault(f"{column.name!r}: {spelling!r} is not a unit of {quantity}")
            factors.add(unit.factor)
        if len(factors) > 1:
            raise self._fault(f"{title_of(column)!r} contradicts {quantity}_unit; leave that out")
        return factors.pop() if factors else None

    def _amplitudes(self, column: TableColumn) -> Floats:
        stated, given = titles.stated_measure(column), self._settings.measure
        is_chosen = self._settings.stress_column or self._settings.strain_column
        if titles.is_maximum(column) and not is_chosen:  # It was taken as fully reversed.
            stated = "amplitude"
        if stated and given and stated != given:
            raise self._fault(f'{column.name!r} contradicts measure = "{given}"; leave that out')
        if not stated and not given:
            measures = _ask("measure", '"amplitude"', '"range"')
            raise self._fault(
                f"{column.name!r} does not say whether it is amplitude or range, and a wrong guess "
                f"is 32-fold in life at m = 5; {measures}"
            )
        return self._positive(column) * (0.5 if (stated or given) == "range" else 1.0)

    def _run_outs(self, life: TableColumn, cycles: Floats, marked: Flags) -> Flags:
        settings = self._settings
        if settings.run_out_column == _NO_COLUMN:
            columns = []
        elif settings.run_out_column:
            columns = [self._named(settings.run_out_column)]
        else:
            others = [column for column in self._table.columns if column is not life]
            columns = titles.status_columns(others)

        if settings.run_out_mark is not None and len(columns) != 1:
            mark = words(settings.run_out_mark)
            marking = [each for each in self._table.columns if mark in map(words, each.cells)]
            names = self._choices(marking or columns or self._table.columns)
            raise self._fault(f"run_out_mark needs its column; {_ask('run_out_column', *names)}")

        run_out = marked | (cycles >= (settings.run_out_at or np.inf))
        for column in columns:
            run_out |= self._marks(column)
        told = columns or run_out.any() or settings.run_out_column or settings.run_out_at
        if not told and (stopped := titles.seemingly_stopped(cycles)):
            specimens = f"{stopped} specimens end" if stopped > 1 else "a specimen ends"
            raise self._fault(
                f"{specimens} at exactly {cycles.max():.0f} cycles, as run-outs do; "
                f"{_ask('run_out_at', str(round(cycles.max())))}. "
                f'If all failed, set run_out_column = "{_NO_COLUMN}"'
            )
        return run_out

    def _marks(self, column: TableColumn) -> list[bool]:
        """Which rows a column marks as run-outs."""
        mark = self._settings.run_out_mark
        if mark is None:
            return [self._ran_out(column, row) for row in range(len(column.cells))]
        marks = [(words(cell) or cell) == (words(mark) or mark) for cell in column.cells]
        if not any(marks):
            raise self._fault(f"no cell under {column.name!r} is the run_out_mark {mark!r}")
        return marks

    def _ran_out(self, column: TableColumn, row: int) -> bool:
        cell = column.cells[row]
        answer = titles.ran_out(column, cell)
        if answer is None:
            cells = list(dict.fromkeys(filter(None, column.cells)))[:8]
            marks = [json.dumps(each, ensure_ascii=False) for each in cells]
            raise self._fault(
                f"{cell[:40]!r} under {column.name!r} may be a failure or a run-out; "
                f"to name the run-outs' mark, {_ask('run_out_mark', *marks)}",
                row,
            )
        return answer

    def _counts(self) -> list[int]:
        """How many specimens each row stands for."""
        rows = len(self._table.lines)
        for column in self._table.columns:
            counts = re.fullmatch(r"count|(number|no) of specimens", words(column.name))
            if counts and not np.array_equal(column.numbers, np.arange(1, rows + 1)):
                numbers = self._positive(column)
                if (numbers % 1).any() or numbers.sum() > MAX_SPECIMENS:
                    raise self._fault(f"{column.name!r} is no count of specimens; rename it")
                return [int(number) for number in numbers]
        return [1] * rows

    def _column(
        self, quantity: str, find: Callable[[Sequence[TableColumn]], list[TableColumn]]
    ) -> TableColumn:
        key = f"{quantity}_column"
        if name := getattr(self._settings, key):
            return self._named(name)
        found = find(self._table.columns)
        if len(found) == 1:
            return found[0]
        fault = "several columns may be" if found else "no column is titled as"
        lives = [] if quantity == "life" else titles.life_columns(self._table.columns)
        possible = found or [
            column
            for column in self._table.columns
            if (column.numbers > 0).any()
            and not (titles.is_no_level(column) or any(column is life for life in lives))
            and dimension_of(column.unit) in (None, *_DIMENSIONS[quantity])
        ]
        cure = _ask(key, *self._choices(possible)) if possible else "add one"
        raise self._fault(f"{fault} the {quantity}; {cure}")

    def _choices(self, columns: Sequence[TableColumn]) -> list[str]:
        """Spell columns as values of a setting: by name, or by number where that is not unique."""
        table = self._table.columns
        names = unique_names([Column(each.name) for each in table])
        wanted = (
            name for name, each in zip(names, table, strict=True) if any(each is c for c in columns)
        )
        return [json.dumps(name, ensure_ascii=False) for name in wanted][:20]

    def _named(self, name: str) -> TableColumn:
        columns = self._table.columns
        try:
            return columns[find_channel(name, [Column(each.name, each.unit) for each in columns])]
        except InputError as error:
            raise self._fault(str(error).replace("channel", "column")) from None

    def _positive(self, column: TableColumn) -> Floats:
        numbers = self._table.numbers(column)
        if not len(numbers):
            raise self._fault("it has no tests")
        if numbers.min() <= 0:
            row = int(numbers.argmin())
            raise self._fault(
                f"{column.name!r} holds {column.cells[row]}, and must be above zero", row
            )
        return numbers

    def _fault(self, message: str, row: int | None = None) -> InputError:
        line = "" if row is None else f"line {self._table.lines[row]}: "
        return InputError(f"{self.path}: {line}{message}")
