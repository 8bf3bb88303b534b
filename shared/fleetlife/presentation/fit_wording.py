"""A fitted curve in words: its constants, and how they were found."""

import math
from typing import Any

from fleetlife.formatting import counted, significant
from fleetlife.settings import curves

_CONSTANTS = ("b", "m", "eps_d", "d", "eps_f", "c", "s_n", "s_n_plastic")


def fit_rows(result: dict[str, Any]) -> dict[str, str]:
    """The constants under their keys in vehicle.toml, then how they were fitted."""
    figures = {}
    if result["a0"] is not None:
        figures["line"] = _equation(result["kind"], result)
    if result["kind"] == "woehler":
        log_k = result["a0"] - math.log10(2)
        figures["k"] = f"{10 ** (log_k % 1):.5f}e{log_k // 1:.0f} (amplitude, 50 %)"
    if result["sigma_f_mpa"]:
        figures["sigma_f"] = f"{result['sigma_f_mpa']:.5g} MPa"
    for key in (*_CONSTANTS, *curves.Threshold.fitted_keys):
        if result.get(key) is not None and (key, result["kind"]) != ("b", "strain"):
            figures[key] = f"{result[key]:.5g}"

    figures["method"] = _method(result)
    figures["specimens"] = str(result["specimens"])
    if result["run_outs"]:
        figures["specimens"] += f", with {counted(result['run_outs'], 'run-out')}"
    normality = result["shapiro_wilk_p"].items()
    figures["Shapiro-Wilk"] = ", ".join(f"p = {significant(p, 2)} ({of})" for of, p in normality)
    if finite := result["finite_life"]:
        limit, unit = result["fatigue_limit"], "m/m" if "eps_d" in finite else "MPa"
        figures["finite-life line"] = (
            f"{_equation(result['kind'], finite)}: m = {finite['m']:.4g}, s_n = "
            f"{finite['s_n']:.3g}, from {counted(finite['specimens'], 'specimen')}"
        )
        figures["fatigue limit"] = (
            f"{limit['amplitude']:.4g} {unit} (median amplitude), s_limit = "
            f"{limit['s_limit']:.3g}, from {counted(limit['specimens'], 'specimen')}"
        )
    return figures


def _equation(kind: str, line: dict[str, Any]) -> str:
    level = "eps_a" if kind == "strain" else "Sa"
    return f"log 2N = {line['a0']:.6g} - {-line['b0']:.6g} log {level}"


def _method(result: dict[str, Any]) -> str:
    if result["kind"] == "threshold":
        return f"threshold search in {counted(result['sets'], 'rank-ordered set')}"
    estimator = "censored maximum likelihood" if result["run_outs"] else "least squares"
    return f"{estimator} of log life on log amplitude"
