"""The README's sessions, typed into a shell. `...` in their output stands for any text."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from support.processes import Process, free_port, listening, wait_for
from support.servers import program
from support.shipped import CHECKOUT, EXAMPLES


def steps(page):
    """Each command, and the output shown for it."""
    for session in re.findall(r"(?s)```console\n(.*?)```", page):
        for step in re.split(r"(?m)^\$ ", session)[1:]:
            yield step.split("\n", 1)


def test_the_commands_print_what_the_readme_shows(tmp_path):
    program("curl", "curl")
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    port, mqtt_port = free_port(), free_port()
    page = (CHECKOUT / "README.md").read_text()
    page = page.replace(":8000", f":{port}").replace(":1883", f":{mqtt_port}")
    env = os.environ | {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "FLEETLIFE_PORT": str(port),
        "FLEETLIFE_MQTT_PORT": str(mqtt_port),
        "COLUMNS": "100",
    }

    assert len(list(steps(page))) == page.count("\n$ ") > 0
    with ExitStack() as background:
        for command, shown in steps(page):
            if command.endswith("&"):
                words = command.removesuffix("&").split()
                background.enter_context(Process(words, tmp_path / "log", env, cwd=tmp_path))
                wait_for(lambda: listening(port), command)
                continue
            done = subprocess.run(
                command, shell=True, cwd=tmp_path, env=env, capture_output=True, text=True
            )
            assert done.returncode == 0, done.stderr
            pattern = ".*".join(map(re.escape, shown.strip().split("...")))
            assert re.fullmatch(pattern, done.stdout.strip(), re.DOTALL), done.stdout
