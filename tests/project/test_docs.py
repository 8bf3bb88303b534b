"""The manual names all that users can type, and its links lead somewhere."""

import re

import pytest

from fleetlife_server.settings import ServerSettings
from support.shipped import CHECKOUT
from support.surface import parameters, vehicle_tables

README = CHECKOUT / "README.md"
DOCS = sorted((CHECKOUT / "docs").glob("*.md"))
MANUAL = "\n".join(page.read_text() for page in DOCS)


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text())


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def unnamed(names):
    return sorted({name for name in names if not re.search(rf"(?<![\w-]){name}\b", MANUAL)})


@pytest.mark.parametrize("page", [README, *DOCS], ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in DOCS if f"(docs/{page.name})" not in README.read_text()] == []


def test_every_key_of_a_vehicle_file_is_named():
    tables = vehicle_tables().values()
    assert unnamed(key for table in tables for key in table.get("properties", {})) == []


def test_every_option_is_named():
    options = (one.opts[0] for _, one in parameters() if one.param_type_name == "option")
    assert unnamed(options) == []


def test_every_variable_of_the_server_is_named():
    assert unnamed(f"FLEETLIFE_{name.upper()}" for name in ServerSettings.model_fields) == []
