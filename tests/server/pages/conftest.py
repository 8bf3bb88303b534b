import socket
import threading

import pytest
import uvicorn
from fastapi.testclient import TestClient

from fleetlife_server.api.app import create_app
from fleetlife_server.pages import add_pages
from support.browser import browser, page  # noqa: F401
from support.html import Document
from support.service import fleet as api_fleet  # noqa: F401


@pytest.fixture(scope="session")
def app():
    app = create_app(None)
    add_pages(app)
    return app


@pytest.fixture
def fleet(api_fleet, app):  # noqa: F811
    """The service's fleet, served with its pages. `fleet.client` asks for HTML, like a browser."""
    api_fleet.client = TestClient(app, "http://localhost", headers={"Accept": "text/html"})
    api_fleet.serve(api_fleet.ledger)
    return api_fleet


@pytest.fixture
def read(fleet):
    def read(address, status=200, **parameters):
        answer = fleet.client.get(address, params=parameters or None)
        assert answer.status_code == status, answer.text
        return Document(answer.text)

    return read


@pytest.fixture
def site(fleet, app, page):  # noqa: F811
    """The address at which a browser finds that fleet."""
    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        page.close()  # Or its next poll would fail, and count against the test.
        server.should_exit = True
        thread.join()
