import gzip
import tempfile

import pytest

from fleetlife_server.pages.upload import MAX_UPLOAD_BYTES
from support.html import Document
from support.service import HOURS_A_YEAR, SPOT, stress_that_uses

# 160 seconds at the rate of a 12-year life.
_STRESS_MPA = stress_that_uses(160 / 3600 / HOURS_A_YEAR / 12)
DRIVE = ("time [s],SG [MPa]\n" + "".join(f"{t},{s}\n" for t, s in enumerate(_STRESS_MPA))).encode()


@pytest.fixture
def upload(fleet, tmp_path, monkeypatch):
    fleet.vehicle(prior_use="2 years").drive(20)
    folder = tmp_path / "uploads"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))

    def upload(content, status=200, headers=None, **query):
        query = {"name": "drive.csv", "channel": "SG"} | query
        answer = fleet.client.post(
            f"/{SPOT}/upload", params=query, content=content, headers=headers
        )
        assert answer.status_code == status, answer.text
        assert list(folder.iterdir()) == []
        assert str(folder) not in answer.text
        return Document(answer.text).text

    return upload


def test_a_drive_is_judged_as_if_the_spot_were_new(upload):
    text = upload(DRIVE)
    assert "12.0 years from new" in text
    assert "Life used < 0.001 %" in text


def test_the_servers_settings_apply(fleet, upload):
    fleet.patch(SPOT, {"stress_factor": 2.0})
    assert f"{12 * 2 ** (-1 / 0.22921):.3f} years from new" in upload(DRIVE)


@pytest.mark.parametrize("name", ["../../drive.csv.gz", "ü" * 300 + ".csv.gz", "a\0b.gz", ".."])
def test_any_file_name_will_do(upload, name):
    assert "12.0 years from new" in upload(gzip.compress(DRIVE), name=name)


@pytest.mark.parametrize(
    ("content", "query", "cause"),
    [
        (b"", {}, "empty"),
        (bytes(range(256)) * 20, {}, "drive.csv"),
        (DRIVE, {"channel": "Rear"}, "SG"),
        (DRIVE, {"rate": "fast"}, "fast"),
    ],
    ids=["empty", "binary", "channel", "rate"],
)
def test_a_file_that_cannot_be_assessed_is_refused_with_the_cause(upload, content, query, cause):
    assert cause in upload(content, 422, **query)


def test_a_file_over_the_limit_is_refused_unread(upload):
    upload(b"", 413, {"Content-Length": str(MAX_UPLOAD_BYTES + 1)})
