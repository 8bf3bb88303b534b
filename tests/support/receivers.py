"""Receivers of alerts, started on loopback by the tests that send to them."""

import base64
import email
import hashlib
import hmac
import json
import threading
import time
from dataclasses import dataclass
from email.policy import default
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer

import httpx

from support.processes import Process, free_port
from support.servers import program


@dataclass
class Received:
    path: str
    headers: dict
    body: bytes
    time: float

    @property
    def json(self):
        return json.loads(self.body)

    def signed_with(self, secret):
        """The check of the Standard Webhooks specification, apart from the code that signs."""
        key = base64.b64decode(secret[len("whsec_") :])
        parts = self.headers["webhook-id"], self.headers["webhook-timestamp"], self.body.decode()
        digest = hmac.new(key, ".".join(parts).encode(), hashlib.sha256).digest()
        return self.headers["webhook-signature"] == "v1," + base64.b64encode(digest).decode()


class Receiver:
    """Keeps every POST in `received`, and answers with `status` and `headers`."""

    def __init__(self):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/hook"
        self.received = []
        self.status, self.headers = 204, {}
        self._server = None

    def start(self):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = self.rfile.read(int(self.headers["content-length"]))
                headers = {name.lower(): value for name, value in self.headers.items()}
                receiver.received.append(Received(self.path, headers, body, time.time()))
                self.send_response(receiver.status)
                for name, value in receiver.headers.items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()


class MailReceiver(ThreadingTCPServer):
    """Just enough SMTP to keep each message in `received`."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _MailSession)
        self.received = []
        self.port = self.server_address[1]
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _MailSession(StreamRequestHandler):
    def handle(self):
        self.wfile.write(b"220 ready\r\n")
        for line in self.rfile:
            if line.upper().startswith(b"DATA"):
                self.wfile.write(b"354 go on\r\n")
                data = b"".join(iter(self.rfile.readline, b".\r\n"))
                self.server.received.append(email.message_from_bytes(data, policy=default))
            self.wfile.write(b"250 ok\r\n")


class Alertmanager(Process):
    """Prometheus Alertmanager with clustering off, and with nowhere to send anything on to."""

    def __init__(self, folder):
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        settings = folder / "alertmanager.yml"
        settings.write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
        command = [
            program("prometheus-alertmanager", "prometheus-alertmanager"),
            f"--config.file={settings}",
            f"--storage.path={folder / 'alertmanager'}",
            f"--web.listen-address={address}",
            "--cluster.listen-address=",
        ]
        super().__init__(command, folder / "alertmanager.log")

    def ready(self):
        try:
            return httpx.get(f"{self.url}/-/ready", trust_env=False).is_success
        except httpx.TransportError:
            return False

    def alerts(self):
        """Those that are firing."""
        return httpx.get(f"{self.url}/api/v2/alerts", trust_env=False).raise_for_status().json()
