import re
import tomllib

from support.shipped import CHECKOUT, DEPLOY


def test_the_lean_install_asks_for_the_same_versions_as_the_full_one():
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    full = set(project["dependencies"]).union(*project["optional-dependencies"].values())

    text = (DEPLOY / "logger" / "requirements.txt").read_text()
    lean = set(re.findall(r"^(?:# )?([\w-]+[<>=]\S+)", text, re.MULTILINE))

    assert lean and lean - full == set()
