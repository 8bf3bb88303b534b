"""Make docs/dashboard.png: run the demo until its story is told, and photograph the fleet's page.

    python docs/screenshot.py

Needs the `dev` extra, and `chromium` on the path.
"""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

PICTURE = Path(__file__).with_name("dashboard.png")
PATIENCE_S = 180
STORY = ("Life shortfall", "Overload", "Gauge fault", "Silent")


@contextmanager
def running_demo() -> Iterator[str]:
    """The address of its dashboard."""
    command = [sys.executable, "-m", "fleetlife", "demo", "--seconds", str(PATIENCE_S)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        assert demo.stdout
        try:
            for line in demo.stdout:
                if address := re.search(r"http://\S+", line):
                    yield address[0]
                    return
            sys.exit("The demo did not start.")
        finally:
            demo.terminate()
            demo.communicate()


def main() -> None:
    chromium = shutil.which("chromium") or sys.exit("There is no `chromium` on the path.")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with running_demo() as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": 1360, "height": 900}, device_scale_factor=1.5)
        page.set_default_timeout(1000 * PATIENCE_S)
        page.goto(address)
        for alert in STORY:
            expect(page.locator("#alerts")).to_contain_text(alert)
        # Until a vehicle has caught up on its past, its row tells the age of its data.
        expect(page.locator(".vehicles small time")).to_have_count(1)
        expect(page.locator("#forecast-chart .xtick text").first).to_be_visible()
        page.screenshot(path=PICTURE, full_page=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
