"""The dashboard: pages rendered on the server from the same services as the API.

Most files are one page, with its template in `templates`; `spot` is the main one. `responses`
renders them, and `assets` serves their scripts and styles.
Pages only read: their dialogs send changes to the API (`static/forms.js`).
"""

from fastapi import FastAPI

from fleetlife_server.pages import (
    assets,
    drive_list,
    fleet,
    logger_list,
    manage,
    sign_in,
    spot,
    upload,
)
from fleetlife_server.pages.responses import error_page


def add_pages(app: FastAPI) -> None:
    """Serve the dashboard beside the API, and leave it out of the API's description.

    Whoever runs the app may set `app.state.notice`, a line that every page and report carries,
    and `app.state.broker_address`, to which an empty fleet's page tells vehicles to connect.
    """
    for subject in (assets, sign_in, fleet, spot, drive_list, logger_list, manage, upload):
        app.include_router(subject.router, include_in_schema=False)
    app.state.error_page = error_page
    app.state.notice = None
    app.state.broker_address = "mqtt://BROKER:1883"
