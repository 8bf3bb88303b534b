"""Child processes that listen on loopback, and waiting for what they do."""

import os
import random
import shutil
import signal
import socket
import subprocess
import sys
import time

FLEETLIFE = [sys.executable, "-m", "fleetlife"]

# Below the ports that the system gives to outgoing connections, so that none of those can take
# the port of a server while a test holds it down.
_PORTS = range(15_000, 32_000)
_reservations = []


def fleetlife_after(code):
    """The command line in a Python that first runs some code."""
    main = "from fleetlife.commands import main; raise SystemExit(main())"
    return [sys.executable, "-c", f"{code}\n{main}"]


def free_port():
    """A TCP port that stays ours, even while nothing listens and other test runs look for one.

    Its UDP twin, held until this process ends, is the lock.
    """
    while True:
        address = ("127.0.0.1", random.SystemRandom().choice(_PORTS))
        lock = socket.socket(type=socket.SOCK_DGRAM)
        try:
            lock.bind(address)
            with socket.socket() as trial:
                trial.bind(address)
        except OSError:
            lock.close()
            continue
        _reservations.append(lock)
        return address[1]


def listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


def wait_for(condition, what="the condition", timeout_s=60):
    """Poll until `condition()` gives something true, and give that."""
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s in vain for {what}"
        time.sleep(0.05)
    return result


class Process:
    """A program that a test can stop, kill and start again. Its output goes to `log`."""

    stop_signal = signal.SIGTERM

    def __init__(self, command, log, env=None, **popen_options):
        self.command = [str(word) for word in command]
        self.log = log
        self.env = env or {}
        self._options = popen_options
        self._child = None

    @property
    def pid(self):
        return self._child.pid

    @property
    def running(self):
        return self._child is not None and self._child.poll() is None

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def ready(self):
        """Whether the program has finished starting. Servers override this."""
        return True

    def launch(self):
        """Start, without waiting."""
        assert not self.running
        # Where it can be arranged, a test run that is itself killed leaves nothing behind.
        tether = ["setpriv", "--pdeathsig", "KILL"] if shutil.which("setpriv") else []
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("FLEETLIFE_")}
        inherited.pop("PYTHONDONTWRITEBYTECODE", None)  # Or each start compiles the source anew.
        with self.log.open("ab") as log:
            self._child = subprocess.Popen(
                tether + self.command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=inherited | self.env,
                **self._options,
            )
        return self

    def await_ready(self):
        def started():
            assert self.running, f"{self.command[0]} ended as it started:\n{self.output[-3000:]}"
            return self.ready()

        wait_for(started, f"{self.command[0]} to start; see {self.log}", timeout_s=120)
        return self

    def start(self):
        return self.launch().await_ready()

    def wait(self, timeout_s=120):
        """The exit code, once the program has ended by itself."""
        return self._child.wait(timeout_s)

    def stop(self):
        """End it politely, and give its exit code."""
        if self.running:
            self._child.send_signal(self.stop_signal)
        return self.wait(30)

    def kill(self):
        """End it with SIGKILL, as a power cut would."""
        if self.running:
            self._child.kill()
            self._child.wait()

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.kill()
            raise

    def __exit__(self, *_):
        self.kill()
