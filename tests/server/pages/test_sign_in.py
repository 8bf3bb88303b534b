import pytest

from fleetlife_server.access.tokens import Role, make_token
from support.service import SPOT

PAGES = [
    "/",
    "/alerts",
    "/loggers",
    "/vehicles/bus",
    *(f"/{SPOT}{end}" for end in ("", "/drives", "/report")),
]


@pytest.fixture
def sign_in(fleet):
    fleet.vehicle().drive(20, life_years=2)
    tokens = {role: make_token(fleet.ledger, role, role, fleet.now) for role in Role}

    def sign_in(role, wanted="/", **headers):
        form = {"token": tokens[role], "next": wanted}
        return fleet.client.post("/sign-in", data=form, headers=headers, follow_redirects=False)

    return sign_in


def test_no_page_tells_anything_before_signing_in_or_after_signing_out(fleet, sign_in):
    def reached():
        return {fleet.client.get(address).url.path for address in PAGES}

    assert reached() == {"/sign-in"}
    sign_in(Role.READ)
    assert "/sign-in" not in reached()
    fleet.client.post("/sign-out")
    assert reached() == {"/sign-in"}


def test_a_reader_is_offered_no_change_and_can_make_none(fleet, sign_in, read):
    sign_in(Role.OPERATOR)
    assert read(f"/{SPOT}").values("data-url")

    sign_in(Role.READ)
    for address in ("/", "/alerts", f"/{SPOT}", f"/{SPOT}/drives"):
        assert read(address).values("data-url") == []
    assert "needs the role operator" in read(f"/{SPOT}/upload", 403).text
    assert fleet.client.post(f"/{SPOT}/upload?name=a.csv").status_code == 403


@pytest.mark.parametrize(
    "wanted", ["https://other.example/", "//other.example", "/\\other.example", "/\t/other.example"]
)
def test_signing_in_never_leads_to_another_site(sign_in, wanted):
    assert sign_in(Role.READ, wanted).headers["Location"] == "/"


def test_the_cookie_is_kept_to_https_where_that_was_used(sign_in):
    assert "Secure" not in sign_in(Role.READ).headers["Set-Cookie"]
    assert "Secure" in sign_in(Role.READ, origin="https://localhost").headers["Set-Cookie"]


@pytest.mark.parametrize(
    "address",
    ["/sign-in", "/sign-out", f"/{SPOT}/upload?name=a.csv", "/api/v1/alerts/1/acknowledgement"],
)
def test_a_post_from_another_site_is_refused_though_it_has_the_cookie(fleet, sign_in, address):
    sign_in(Role.ADMIN)
    answer = fleet.client.post(address, json={}, headers={"Origin": "https://other.example"})
    assert answer.status_code == 403
    assert "other sites" in answer.text


def test_an_oversized_form_is_refused(fleet):
    assert fleet.client.post("/sign-in", data={"token": "x" * 20_000}).status_code == 413


def test_assets_need_no_token_and_are_sent_once(fleet, sign_in):
    first = fleet.client.get("/static/base.css")
    assert first.headers["Content-Encoding"] == "gzip"
    assert first.headers["Content-Type"].startswith("text/css")
    again = fleet.client.get("/static/base.css", headers={"If-None-Match": first.headers["ETag"]})
    assert again.status_code == 304
