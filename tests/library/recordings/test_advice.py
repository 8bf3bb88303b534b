"""Every setting that a refusal suggests, tried on the file that caused the refusal."""

import ast
import gzip
import re
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from openpyxl import Workbook

import fleetlife
from fleetlife.commands.reading import read_options
from fleetlife.errors import InputError
from fleetlife.recordings import open_recording
from support.recordings import STRAIN, TIMES_S, rows, write
from support.text_forms import CLEAN, FIRST, HEADER, REST

VALUE = r'(?:"[^"]*"|\[[^\]]*\]|true|\d+)'
ADVICE = re.compile(
    rf"\b(?:set|and) (\w+) = ({VALUE}(?: \([^)]*\))?(?: or {VALUE}(?: \([^)]*\))?)*)"
)
DBC = (
    'VERSION ""\nBO_ 2566844926 M: 4 E\n SG_ SG1 : 0|32@1- (0.01,0) [0|0] "um/m" E\n'
    'BA_DEF_ "ProtocolType" STRING ;\nBA_ "ProtocolType" "J1939";\n'
)


def frames(bus="can0", source="FE"):
    payloads = (round(100 * x).to_bytes(4, "little", signed=True).hex() for x in STRAIN)
    return rows(f"({{t:.6f}}) {bus} 18FEF1{source}#{{x}}", 1 + TIMES_S, payloads)


def workbook(lines):
    def save(path):
        book = Workbook()
        for title in ("One", "Two"):
            sheet = book.create_sheet(title)
            sheet.append(lines[0].split(","))
            for line in lines[1:]:
                sheet.append(list(map(float, line.split(","))))
        book.save(path)

    return save


def timed(times, title="time"):
    return f"{title};SG1\n" + rows("{t};{x}", times, np.resize(STRAIN, len(times)))


# Each holds the drive's samples, or repeats of them, in the channel SG1, or else in the last.
RECORDINGS = {
    "no time": "SG1\n" + rows("{x}"),
    "steps with no unit": timed(10 * np.arange(40)),
    "row numbers as time": timed(np.arange(200)),
    "days": timed(45355.5 + np.arange(40) / 86400),
    "a time that stands": timed(40 * ["1.7E+12"]),
    "a time that runs back": timed(TIMES_S[::-1]),
    "a time too coarse": timed(20 * ["2024-03-04 10:00"] + 20 * ["2024-03-04 10:01"]),
    "a time that stops": "time,SG1\n"
    + "".join(f"{n // 4},0.25\n" for n in range(160))
    + 1_400_000 * "40,0.25\n",
    "hours or minutes": timed([f"10:{n:02}" for n in range(40)]),
    "day or month": timed([f"03/04/2024 10:00:{n:02}" for n in range(40)]),
    "two times": "time 1,time 2,SG1\n" + rows("{t},1{t},{x}"),
    "a rate that drops": timed([*np.arange(400) / 100, *(4 + 150 * np.arange(80))]),
    "a row with no time": HEADER + FIRST + ",5.5\n" + REST,
    "a bad cell": HEADER + FIRST + "0.07,12x\n" + REST,
    "a long row": HEADER + FIRST + "0.07,1,2\n" + REST,
    "a word": HEADER + FIRST + "0.07,+++\n" + REST,
    "a stray decimal comma": (HEADER + FIRST + "0.07,1x5\n" + REST)
    .replace(",", ";")
    .replace("x", ","),
    "a late decimal comma": "time [ms];SG1\n"
    + "".join(f"{n};0\n" for n in range(500))
    + rows("{t:.0f};{x}", 500 + np.arange(40)).replace(".", ","),
    "a mark for each column": "time [s];SG1\n"
    + "".join(f"{t};{str(x).replace('.', ',')}\n" for t, x in zip(TIMES_S, STRAIN, strict=True)),
    "one number or two": rows(
        "{x}", values=np.abs(STRAIN[[0, 1, 2, 3, 4]]), times_s=range(5)
    ).replace(".", ","),
    "two tables": "a,b\n" + rows("{t},7") + CLEAN + rows(times_s=1 + TIMES_S),
    "another header": "time [s],SG1 [mm/m]\n0,7\n0.01,7\n" + 400 * "0.02,7\n" + CLEAN,
    "a title over the rows": "Run 7,day two\n" + rows("{t},7,{x}"),
    "shifted names": "time,,SG1,SG2\n" + rows("{t},7,{x}"),
    "an odd first row": HEADER + "1,2\n" + rows(),
    "samples along the lines": "".join(
        " ".join(f"{np.sin((3 * r + c) / 9):.3f}" for c in range(3)) + "\n" for r in range(40)
    ),
    "a wrong encoding": (CLEAN, "encoding=utf-16"),
    "another code page": CLEAN.replace("SG1", "Ось").encode("cp1251"),
    "a huge reading": HEADER + FIRST + "0.07,1e308\n" + REST,
    "packed too well": gzip.compress(CLEAN.encode() + 34_000 * (b"#" + 1000 * b" " + b"\n")),
    "two sheets": workbook(CLEAN.splitlines()),
    "two buses": frames() + frames(bus="can1"),
    "two senders": frames() + frames(source="17"),
    "a bad frame": frames() + "(2.0) can0 18F#G\n",
}
# Where the right samples are not the drive's, or depend on the choice.
OTHER_SAMPLES = {"one number or two", "samples along the lines", "a time that stops"}

S_N = [
    "stress amplitude [MPa],cycles",
    "60,20100",
    "50,70300",
    "40,200700",
    "30,900100",
    "25,2100300",
]


def s_n(header=S_N[0], *more):
    return "\n".join(
        [header, *(f"{row},{cell}" for row, cell in zip(S_N[1:], more, strict=True))]
        if more
        else [header, *S_N[1:]]
    )


TESTS = {
    "no measure": s_n("stress [MPa],cycles"),
    "no unit of stress": s_n("stress amplitude,cycles"),
    "no unit of strain": s_n("strain amplitude,cycles"),
    "no unit of life": s_n("stress amplitude [MPa],life [h]"),
    "a fraction of a cycle": s_n().replace("20100", "201.5"),
    "no stress": s_n("load,cycles,specimen", *"abcde"),
    "no life": s_n("stress amplitude [MPa],x,specimen", *"abcde"),
    "two stresses": s_n(S_N[0] + ",Sa [MPa]", 90, 80, 70, 60, 50),
    "an unknown status": s_n(S_N[0] + ",status", *"12121") + "\n20,6000400,2",
    "a mark with no column": (s_n(S_N[0] + ",flag", *"aaaab"), "run_out_mark=b"),
    "a round life": s_n() + "\n20,10000000",
    "a thousands mark": "Sa [MPa];N\n60;19.500\n50;73.100\n40;200.700\n30;900.100\n",
    "a long row": s_n() + "\n1,2,3\n" + "\n".join(S_N[1:] * 2).replace("2100300", "2000300", 1),
    "two sheets": workbook(S_N),
}


def choices(message):
    """Each way to follow a message, as arguments of --set."""
    found = []
    for match in ADVICE.finditer(message):
        values = [
            f"{match[1]}={value}"
            for value in re.findall(VALUE, re.sub(r" \([^)]*\)", "", match[2]))
        ]
        if match[0].startswith("and"):
            found[-1] += values
        else:
            found += [[value] for value in values]
    return found


def follow(attempt, settings, said=()):
    """What each suggestion leads to. One may meet another question, but never the same fault."""
    try:
        return [attempt(settings)]
    except InputError as error:
        message = str(error)
    assert message not in said and len(said) < 3, (settings, message)
    assert choices(message), (settings, message)
    results = []
    for choice in choices(message):
        by_key = {each.partition("=")[0]: each for each in [*settings, *choice]}
        results += follow(attempt, list(by_key.values()), (*said, message))
    return results


def saved(case, path):
    content, *settings = case if isinstance(case, tuple) else [case]
    content(path) if callable(content) else write(path, content)
    return settings


def attempt_with(run, *arguments):
    def attempt(settings):
        outcome = run(
            *arguments, *(word for each in settings for word in ("--set", each)), "--json"
        )
        if outcome.code:
            raise InputError(outcome.err)
        return outcome.json

    return attempt


def places_that_advise():
    """Where the source words a setting, as a file and a function."""
    root = Path(fleetlife.__file__).parent
    for path in [*(root / "recordings").rglob("*.py"), root / "commands" / "count.py"]:
        for function in ast.walk(ast.parse(path.read_text())):
            for call in ast.walk(function) if isinstance(function, ast.FunctionDef) else ():
                if isinstance(call, ast.Call) and getattr(call.func, "id", "") in (
                    "setting",
                    "_ask",
                ):
                    yield path.name, function.name


# These word a note on a file that was read, and no refusal.
NOTES = {
    ("time_columns.py", "_doubt"),
    ("time_columns.py", "_clock"),
    ("operating_time.py", "blocks"),
}


@pytest.fixture
def reached(monkeypatch):
    """The functions of the source that have worded a setting so far."""
    places = set()

    def watched(word):
        def watch(*arguments):
            code = sys._getframe(1).f_code
            places.add((Path(code.co_filename).name, code.co_name))
            return word(*arguments)

        return watch

    for module in ("commands.count", "recordings.text.reader", "recordings.can.logs"):
        import_module(f"fleetlife.{module}")
    for module in [each for name, each in sys.modules.items() if name.startswith("fleetlife.")]:
        for name in {"setting", "_ask"} & vars(module).keys():
            monkeypatch.setattr(module, name, watched(getattr(module, name)))
    return places


def test_every_suggested_setting_is_accepted_and_gives_the_samples(tmp_path, run, reached):
    path, dbc = tmp_path / "file", write(tmp_path / "a.dbc", DBC)

    def read(settings):
        options = read_options(settings, [dbc] * path.read_bytes().startswith(b"(1."))
        with open_recording(path, options) as recording:
            names = [column.name for column in recording.columns]
            channel = "SG1" if "SG1" in names else str(len(names))
            channel = "Ось" if name == "another code page" else channel
            if name == "a huge reading":
                attempt_with(run, "count", path, "--channel", channel)(settings)
            assert recording.started_at
            values = np.concatenate(
                [each.traces[channel].values for each in recording.blocks([channel])]
            )
        return settings, values[~np.isnan(values)]

    for name, case in RECORDINGS.items():
        given = saved(case, path)
        for settings, values in follow(read, given):
            assert settings != given, f"{name} was not refused"
            assert name in OTHER_SAMPLES or np.allclose(values[-40:], STRAIN), (name, settings)

    for name, case in TESTS.items():
        given, fit = saved(case, path), attempt_with(run, "fit", path)
        for settings, result in follow(lambda settings, fit=fit: (settings, fit(settings)), given):
            assert settings != given, f"{name} was not refused"
            assert result["b0"] < 0, (name, settings)

    assert set(places_that_advise()) - reached == NOTES, "each refusal that advises needs a case"
