import pytest

from support.ledgers import ledger, small_nodes  # noqa: F401


@pytest.fixture(params=["sqlite", "postgresql"])
def empty_database(request, tmp_path):
    if request.param == "postgresql":
        return request.getfixturevalue("postgresql").url
    return f"sqlite:///{tmp_path / 'empty.sqlite3'}"
