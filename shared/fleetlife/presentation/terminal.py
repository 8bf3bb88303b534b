"""Assessments as plain text tables."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from fleetlife.formatting import (
    UNKNOWN,
    counted,
    life_text,
    percent,
    plain,
    required_text,
    significant,
)
from fleetlife.life.results import Assessment, Caveat, GuaranteedLife, Method
from fleetlife.life.usage import LIFE_UNITS
from fleetlife.presentation.wording import verdict_sentence

_WIDTH = 100
_SHOWN_PROBABILITIES = (0.01, 0.05, 0.5, 0.95)
_INFINITE = "infinite"
_VERDICTS = {True: "reliable", False: "NOT reliable", None: UNKNOWN}


def print_table(rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """Print indented rows. The first `text_columns` are aligned left, and the rest right."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(width) if index < text_columns else cell.rjust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        print(f"  {'   '.join(cells)}".rstrip())


def print_paragraph(text: str, indent: str = "  ") -> None:
    """Print wrapped text, keeping each per cent sign with its number."""
    text = text.replace(" %", "\N{NO-BREAK SPACE}%")
    lines = textwrap.fill(text, _WIDTH, initial_indent=indent, subsequent_indent=" " * len(indent))
    print(lines.replace("\N{NO-BREAK SPACE}%", " %"))


def print_warnings(warnings: Sequence[Caveat]) -> None:
    if warnings:
        print()
    for warning in warnings:
        print_paragraph(f"{warning.code}: {warning.message}", "  ! ")


def print_assessment(title: str, assessment: Assessment, events: Sequence[Sequence[str]]) -> None:
    """Print one spot's verdict, life distribution, margins, method, events and warnings."""
    print(f"{title} at {assessment.place}" if assessment.place else title)
    print_paragraph(verdict_sentence(assessment))
    print()
    print_table(distribution_rows(assessment), text_columns=0)
    print()
    figures = figure_rows(assessment)
    width = max(len(name) for name, _ in figures)
    for name, text in figures:
        print_paragraph(text, f"  {name.ljust(width)}   ")
    if variants := _variants(assessment):
        print()
        basis = "under the measured load" if _warns(assessment, "assumed-future") else ""
        print_table([[basis, *_verdict_titles(assessment), "verdict"], *_verdict_rows(variants)])
    if curve := assessment.load_curve:
        print()
        unit = assessment.safety.unit
        rows = zip(curve.multiples, curve.l_g, curve.median_life, strict=True)
        titles = ["load multiple", f"L_g, {unit}", f"median, {unit}"]
        print_table([titles, *([*map(significant, row)] for row in rows)], text_columns=0)
    if events:
        print()
        print_table(events)
    print_warnings(assessment.warnings)
    print()


def print_comparison(title: str, cases: Mapping[str, Assessment]) -> None:
    """Print a row for each case, then the first case's method and all warnings."""
    print(f"{title}\n")
    rows = [["", "L_g", "assured", "P_g", "life margin", "load margin", "max s_N", "verdict"]]
    for name, case in cases.items():
        safety = case.safety
        margins = map(significant, [safety.life_margin, safety.load_margin, safety.max_s_n])
        lives = (_guaranteed(each, safety.unit) for each in (safety, case.assured))
        verdict = _VERDICTS[safety.reliable]
        if safety.reliable:
            verdict = "assured" if case.assured.reliable else "not yet assured"
        rows.append([name, *lives, percent(safety.p_g), *margins, verdict])
    print_table(rows)

    first_name, first = next(iter(cases.items()))
    safety = first.safety
    required = required_text(safety.l_req, safety.unit) if safety.l_req else "no life"
    print()
    print_paragraph(
        f"{first_name.capitalize()}: {required} required at {percent(safety.p_a)}; "
        f"{_method_text(first.method)}."
    )
    if first.labels:
        print()
        titles = [f"{first_name}, only", *_verdict_titles(first), "verdict"]
        print_table([titles, *_verdict_rows(first.labels)])

    print_warnings(_each_code_once(cases))
    print()


def _each_code_once(cases: Mapping[str, Assessment]) -> list[Caveat]:
    """The first message of each code, and which cases have it unless all do."""
    messages: dict[str, dict[str, str]] = {}
    for name, case in cases.items():
        for warning in case.warnings:
            messages.setdefault(warning.code, {})[name] = warning.message
    warnings = []
    for code, by_case in messages.items():
        name, message = next(iter(by_case.items()))
        if len(by_case) < len(cases):
            code += f" ({'; '.join(by_case)})"
        if len(set(by_case.values())) > 1:
            message += f" (Figures: {name}.)"
        warnings.append(Caveat(code=code, message=message))
    return warnings


def _method_text(method: Method) -> str:
    """The curve and rules in one line."""
    curve = method.curve
    name = (
        f"{curve['code']} class {curve['class']}" if "class" in curve else f"{curve['kind']} curve"
    )
    parts = [
        name + (f" of {counted(method.specimens, 'specimen')}" if method.specimens else ""),
        f"mean stress {method.mean_stress}",
        method.hypothesis,
        f"scatter {method.scatter}",
        f"residue {method.residue}",
    ]
    if below_knee := curve.get("below_knee"):
        parts.insert(1, f"below the knee {below_knee}")
    if curve.get("s_n_assumed"):
        parts.insert(1, f"s_N {plain(curve['s_n'])} assumed")
    if thickness := curve.get("thickness"):
        parts.insert(1, f"thickness {thickness}")
    if method.stress_factor != 1:
        parts.append(f"stress factor {plain(method.stress_factor)}")
    if method.plasticity != "none":
        parts.append(method.plasticity)
    if method.gate_mpa:
        parts.append(f"gate {plain(method.gate_mpa)} MPa")
    if method.critical_damage != 1:
        parts.append(f"critical damage {plain(method.critical_damage)}")
    return ", ".join(parts)


def distribution_rows(assessment: Assessment) -> list[list[str]]:
    units = [unit for unit in LIFE_UNITS if getattr(assessment.usage, unit) is not None]
    unit = assessment.safety.unit
    rows = [["P", "damage", *(f"life, {each}" for each in units), f"remaining, {unit}"]]
    unbounded = _warns(assessment, "infinite-life")
    for index, probability in enumerate(assessment.probabilities):
        if probability in (*_SHOWN_PROBABILITIES, assessment.safety.p_a):
            lives = [
                *(getattr(assessment.life, each)[index] for each in units),
                getattr(assessment.remaining, unit)[index],
            ]
            infinite = unbounded and assessment.life.hours[index] is None
            cells = [_INFINITE if infinite else significant(life) for life in lives]
            rows.append([percent(probability), significant(assessment.damage[index]), *cells])
    return rows


def figure_rows(assessment: Assessment) -> list[list[str]]:
    safety, estimated = assessment.safety, assessment.estimated
    usage = [(value, unit) for unit, value in assessment.usage if value is not None]
    used = ", ".join(life_text(*pair) for pair in usage)
    if estimated.hours:
        used += f" ({life_text(estimated.hours, 'hours')} of it estimated)"
    l_g = f"{_guaranteed(safety, safety.unit)} at P_a = {percent(safety.p_a)}"
    if safety.remaining is not None and significant(safety.remaining) != significant(safety.l_g):
        l_g += f", with {life_text(safety.remaining, safety.unit)} left"
    rows = [["Usage", used], ["L_g", l_g]]
    if safety.p_g is not None:
        margins = f"life {significant(safety.life_margin)}, load {significant(safety.load_margin)}"
        rows += [
            ["P_g", percent(safety.p_g)],
            ["Margins", f"{margins}, largest s_N {significant(safety.max_s_n)}"],
        ]
    if (assured := assessment.assured).l_g is not None or assured.p_g is not None:
        p_g = "" if assured.p_g is None else f", P_g {percent(assured.p_g)}"
        rows.append(["Assured", f"L_g {_guaranteed(assured, safety.unit)}{p_g}"])
    rows.append(["Method", _method_text(assessment.method)])

    if gassner := assessment.gassner:
        fill = (
            f"fill factor {significant(gassner.fill_factor)} at a gate of {plain(gassner.gate_mpa)}"
        )
        rows.append(["Gassner", f"{fill} MPa, r = {significant(gassner.r)}"])
    if simulation := assessment.simulation:
        spread = f"{significant(simulation.log_mean, 4)} +/- {significant(simulation.log_std)}"
        specimens = counted(len(simulation.lives), "specimen")
        if survivors := simulation.lives.count(None):
            specimens += f", not counting the {survivors:,} of them that never fail"
        rows.append(["Simulated", f"log10 {simulation.unit} {spread}, {specimens}"])
        if tested := simulation.tested:
            spread = f"{significant(tested.log_mean, 4)} +/- {significant(tested.log_std)}"
            tests = f"t test p = {tested.t_test_p:.3f}, F test p = {tested.f_test_p:.3f}"
            rows.append(["Tested", f"log10 {simulation.unit} {spread}; {tests}"])
    return rows


def _variants(assessment: Assessment) -> dict[str, GuaranteedLife]:
    variants: dict[str, GuaranteedLife] = {}
    if scatter := assessment.load_scatter:
        variants[f"load scatter ({percent(scatter.uncertainty)})"] = scatter.load
        variants["load and material scatter"] = scatter.both
    if recent := assessment.recent:
        variants[f"as recently (rate x {significant(recent.rate_ratio)})"] = recent
    for label, part in assessment.labels.items():
        variants[f"only {label} ({percent(part.damage_share)} of the damage)"] = part
    variants |= {f"s_N = {plain(variant.s_n)}": variant for variant in assessment.scatters}
    if assessment.gassner:
        variants["Gassner estimate"] = assessment.gassner
    return variants


def _verdict_titles(assessment: Assessment) -> list[str]:
    return [f"L_g, {assessment.safety.unit}", "P_g"]


def _verdict_rows(verdicts: Mapping[str, GuaranteedLife]) -> list[list[str]]:
    return [
        [
            name,
            _INFINITE if _never_fails(verdict) else significant(verdict.l_g),
            percent(verdict.p_g),
            _VERDICTS[verdict.reliable],
        ]
        for name, verdict in verdicts.items()
    ]


def _guaranteed(verdict: GuaranteedLife, unit: str) -> str:
    return _INFINITE if _never_fails(verdict) else life_text(verdict.l_g, unit)


def _never_fails(verdict: GuaranteedLife) -> bool:
    """Whether a life is infinite: it is missing, though its distribution is known."""
    return verdict.l_g is None and verdict.p_g is not None


def _warns(assessment: Assessment, code: str) -> bool:
    return any(warning.code == code for warning in assessment.warnings)
