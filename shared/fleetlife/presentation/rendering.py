"""The template environment of pages and reports, and the files that both hand to the browser."""

import re
from importlib.util import find_spec
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from jinja2.loaders import ChoiceLoader

from fleetlife import __version__, formatting
from fleetlife.presentation.wording import verdict_sentence

STATIC = Path(__file__).with_name("static")

_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=%|(?:MPa|MB|km|s|min|h|hours|days|years)\b)")


def plotly_script() -> Path:
    """The path of Plotly's script, found without the slow import of its package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name="plotly")
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"


def new_environment(*packages: str) -> Environment:
    """Templates of these packages and the shared ones. Everything put into them is escaped."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, __package__)]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.globals["version"] = __version__
    environment.filters.update(
        significant=formatting.significant,
        plain=formatting.plain,
        life=formatting.life_text,
        duration=formatting.duration_text,
        required=formatting.required_text,
        percent=formatting.percent,
        counted=formatting.counted,
        expected=formatting.expected,
        sentence=verdict_sentence,
        unbroken=_unbroken,
    )
    return environment


def _unbroken(text: object) -> str:
    """Keep each number on one line with its unit."""
    return _SPACE_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", str(text))
