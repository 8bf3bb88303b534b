"""`fleetlife curves`: the weld classes that a curve can name, with their constants."""

import math
from typing import Annotated, Any

import typer

from fleetlife.commands.app import JsonFlag, new_app, print_json
from fleetlife.presentation.terminal import print_paragraph, print_table
from fleetlife.settings.weld_classes import ASSUMED_S_N, CODES, DesignCode, code_name

app = new_app()

_COLUMNS = {
    "class": ("class", "{}"),
    "range_at_2e6_mpa": ("at 2e6", "{:.1f}"),
    "range_at_knee_mpa": ("at knee", "{:.1f}"),
    "range_at_cut_off_mpa": ("cut-off", "{:.1f}"),
    "log_k": ("log k", "{:.3f}"),
    "m": ("m", "{:g}"),
    "m2": ("m2", "{:g}"),
    "s_n": ("s_n", "{:g}"),
    "thickness_exponent": ("thickness exponent", "{:g}"),
}
_HOW_TO_USE = """\
The constants are second-hand: check yours against the code. To use a class, write in vehicle.toml:

  [curves.toe]
  kind = "weld-class"
  code = "EN 1993-1-9"
  class = "71"
  thickness = "30 mm"    # optional"""


@app.command()
def curves(
    code: Annotated[
        str | None, typer.Option("--code", metavar="CODE", help="Only this code, such as IIW.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the weld classes of the design codes, with their constants and edition."""
    codes = [_described(name, CODES[name]) for name in ([code_name(code)] if code else CODES)]
    if as_json:
        print_json({"codes": codes})
        return
    for each in codes:
        _print_code(each)
    print(_HOW_TO_USE)


def _described(name: str, code: DesignCode) -> dict[str, Any]:
    classes = []
    for class_name, curve in code.classes.items():
        knee_mpa, share = curve.range_mpa(code.knee_cycles), code.cut_off_share(curve)
        classes.append(
            {
                "class": class_name,
                "range_at_2e6_mpa": curve.range_mpa(2e6),
                "range_at_knee_mpa": knee_mpa,
                "range_at_cut_off_mpa": share and share * knee_mpa,
                "log_k": math.log10(curve.k),
                "m": curve.m,
                "m2": curve.m2,
                "s_n": curve.s_n or ASSUMED_S_N,
                "s_n_assumed": curve.s_n is None,
                "thickness_exponent": curve.thickness_exponent,
            }
        )
    return {"code": name, **code._asdict(), "classes": classes}


def _print_code(code: dict[str, Any]) -> None:
    first, cut_off = code["classes"][0], code["cut_off_cycles"]
    no_damage = f", and no damage past {cut_off:,.0f}" if cut_off else ""
    print(f"{code['code']} ({code['edition']})\n")
    print_paragraph(
        f"Stress ranges in MPa, at a probability of failure of {100 * code['probability']:.2g} %. "
        f"N S^m = k up to the knee at {code['knee_cycles']:,.0f} cycles, then the slope m2"
        f"{no_damage}. Thickness counts above {code['reference_thickness_mm']} mm."
        + (" The scatter s_n is assumed." if first["s_n_assumed"] else "")
    )
    print()
    columns = {key: column for key, column in _COLUMNS.items() if first[key] is not None}
    rows = [
        [form.format(row[key]) for key, (_, form) in columns.items()] for row in code["classes"]
    ]
    print_table([[title for title, _ in columns.values()], *rows])
    print()
