"""`fleetlife inspect`: what a recording holds."""

from dataclasses import asdict

from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.commands.outputs import ReportOption
from fleetlife.commands.reading import DbcOption, FileArgument, SetOption, print_notes, read_options
from fleetlife.presentation.output_files import REPORT
from fleetlife.presentation.overview import ChannelEnvelopes
from fleetlife.progress import show_progress
from fleetlife.recordings import open_recording
from fleetlife.recordings.overview import ChannelOverview, RecordingOverview, inspect_recording

app = new_app()

_HEADINGS = ("#", "channel", "unit", "rate, Hz", "samples", "minimum", "maximum", "mean", "")
_LEFT_ALIGNED = {"channel", "unit", ""}


@app.command()
def inspect(
    file: FileArgument,
    dbc: DbcOption = None,
    sets: SetOption = None,
    as_json: JsonFlag = False,
    report: ReportOption = None,
) -> None:
    """List a recording's channels with their units, rates and ranges."""
    envelopes = ChannelEnvelopes()
    if report:
        REPORT.check(report)
    with (
        open_recording(file, read_options(sets, dbc)) as recording,
        show_progress("Reading", "samples") as advance,
    ):
        overview = inspect_recording(recording, advance, envelopes.add if report else None)
    if report:
        from fleetlife.presentation.html import write_overview_report
        from fleetlife.presentation.inputs import with_digest

        inputs = {"Recording": with_digest(file), **_times(overview)}
        table = [_HEADINGS, *map(_row, overview.channels)]
        write_overview_report(report, file.name, overview, envelopes, table, inputs)
    if as_json:
        started_at = overview.started_at and overview.started_at.isoformat()
        print_json(asdict(overview) | {"started_at": started_at})
    else:
        times = (f"{name}: {text}" for name, text in _times(overview).items())
        print(*times, "", *_table(overview.channels), sep="\n")
        print_notes(file, overview.notes)


def _times(overview: RecordingOverview) -> dict[str, str]:
    start = f"{overview.started_at:%Y-%m-%d %H:%M:%S} UTC" if overview.started_at else "not stated"
    duration = f"{overview.duration_s:,.10g} s" if overview.duration_s else "unknown"
    return {"Start": start, "Operating time": duration}


def _table(channels: list[ChannelOverview]) -> list[str]:
    rows = [_HEADINGS, *map(_row, channels)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if heading in _LEFT_ALIGNED else cell.rjust(width)
            for cell, width, heading in zip(row, widths, _HEADINGS, strict=True)
        ).rstrip()
        for row in rows
    ]


def _row(channel: ChannelOverview) -> tuple[str, ...]:
    def figure(value: float | None) -> str:
        return "" if value is None else f"{value:.6g}"

    return (
        str(channel.number),
        _printable(channel.name),
        _printable(channel.unit or ""),
        figure(channel.rate_hz),
        "" if channel.remark else f"{channel.samples:,}",
        *map(figure, (channel.minimum, channel.maximum, channel.mean)),
        channel.remark or "",
    )


def _printable(text: str) -> str:
    """Replace control characters, so that a file's names cannot steer the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)
