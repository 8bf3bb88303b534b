"""Writes the files that a user names for a result, and never over other work."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple, TextIO

from fleetlife.errors import InputError


class OutputKind(NamedTuple):
    """A kind of file. One that has its `beginning`, or one of its `suffixes`, may be replaced."""

    name: str
    example: str
    beginning: str
    suffixes: tuple[str, ...] = ()

    def check(self, path: Path) -> None:
        """Refuse a path that will not do, as when `--report *.csv` names a recording."""
        with self._faults(path):
            if not path.parent.is_dir():
                raise InputError(f"{path}: there is no folder {path.parent}")
            if not path.is_file() or path.suffix.lower() in self.suffixes:
                return
            with path.open("rb") as file:
                start = file.read(256).strip().lower()
        if start and not start.startswith(self.beginning.lower().encode()):
            raise InputError(
                f"{path} is there already and is no {self.name}, so it is left as it is; "
                f"give a name such as {self.example}"
            )

    @contextmanager
    def writing(self, path: Path) -> Iterator[TextIO]:
        self.check(path)
        # A file name that is not valid text can be in what is written.
        with self._faults(path), path.open("w", encoding="utf-8", errors="replace") as file:
            yield file

    @contextmanager
    def _faults(self, path: Path) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"{path}: cannot write the {self.name} ({error.strerror}); "
                "name a file in a writable folder"
            ) from None


REPORT = OutputKind("report", "report.html", "<!doctype html", (".html", ".htm"))
GEOJSON = OutputKind(
    "route", "route.geojson", '{"type":"FeatureCollection","generator":"fleetlife', (".geojson",)
)
