"""`fleetlife demo`: a server with a simulated fleet."""

import logging
import sys
from typing import Annotated

import typer

from fleetlife.commands.app import new_app, stopped_by

app = new_app()


@app.command()
def demo(
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="N", help="Stop after this long.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The dashboard's port; 0 picks one.")
    ] = 0,
) -> None:
    """Run broker, server and a dozen simulated vehicles, and show their lives.

    Everything listens on loopback only, and is deleted when the demo ends.
    """
    print("Starting a broker, a server and a simulated fleet.", flush=True)
    from fleetlife.link.connection import run_on_selector_loop
    from fleetlife_server.demo.run import AgentFailed, run_demo
    from fleetlife_server.logs import configure_logs

    configure_logs(level=logging.ERROR)
    try:
        with stopped_by("SIGINT", "SIGTERM", "SIGHUP") as stop:
            run_on_selector_loop(run_demo(port, seconds, stop.is_set))
    except AgentFailed as failure:
        print(f"fleetlife: {failure}", file=sys.stderr)
        raise typer.Exit(1) from None
