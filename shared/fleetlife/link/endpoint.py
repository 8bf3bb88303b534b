"""A broker's address, with the login and the certificates for it."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from urllib.parse import SplitResult, quote, unquote, urlsplit

from fleetlife.errors import InputError

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883, "tls": 8883, "ws": 80, "wss": 443}
_PLAIN = ("mqtt", "tcp", "ws")
_WEBSOCKETS = ("ws", "wss")
_USUAL_PATH = "/mqtt"

MAX_CLIENT_ID_BYTES = 128  # The limit of AWS IoT; MQTT's own is far higher.


@dataclass(frozen=True, slots=True)
class Endpoint:
    """A broker and a login. As text, it shows no secret.

    It is reached through WebSockets if it has a `websocket_path`, whose query may hold a secret.
    """

    host: str
    port: int
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None
    websocket_path: str | None = field(default=None, repr=False)
    client_id: str | None = None

    @property
    def scheme(self) -> str:
        return ("ws" if self.websocket_path else "mqtt") + ("s" if self.tls else "")

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        path = (self.websocket_path or "").partition("?")[0]
        return f"{self.scheme}://{host}:{self.port}{path}"


def make_endpoint(
    url: str,
    *,
    username: str | None = None,
    password: str | None = None,
    password_file: Path | None = None,
    ca_file: Path | None = None,
    cert_file: Path | None = None,
    key_file: Path | None = None,
    client_id: str | None = None,
) -> Endpoint:
    """Check a broker's URL and read the secrets that go with it. A login in the URL wins."""
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        port = parts.port
        host = (parts.hostname or "").encode("idna").decode()
        path = _websocket_path(parts) if parts.scheme in _WEBSOCKETS else None
    except ValueError:
        _refuse_url()
    if parts.scheme not in _PORTS or not host or port == 0 or (parts.path.strip("/") and not path):
        _refuse_url()

    if parts.password is not None:
        password = unquote(parts.password)
    elif password is None and password_file is not None:
        password = _read_password(password_file)
    username = unquote(parts.username) if parts.username else username
    if password is not None and username is None:
        raise InputError("the broker's password needs a user name; set one")

    tls = None
    if parts.scheme not in _PLAIN:
        tls = _tls_context(ca_file, cert_file, key_file)
    elif ca_file or cert_file or key_file:
        secure = "wss" if path else "mqtts"
        raise InputError(
            f"certificates are set, but the broker's URL has no TLS; write {secure}://"
        )
    if client_id is not None:
        _check_client_id(client_id)
    return Endpoint(host, port or _PORTS[parts.scheme], username, password, tls, path, client_id)


def _websocket_path(parts: SplitResult) -> str:
    """The path and query, as they can stand in an HTTP request."""
    query = f"?{parts.query}" if parts.query else ""
    return quote((parts.path or _USUAL_PATH) + query, safe="/?%:@!$&'()*+,;=")


def _check_client_id(client_id: str) -> None:
    if not client_id.isprintable() or not 0 < len(client_id.encode()) <= MAX_CLIENT_ID_BYTES:
        raise InputError(
            f"the MQTT client id must be one line of 1 to {MAX_CLIENT_ID_BYTES} bytes; "
            "leave it out to get a random one"
        )


def _refuse_url() -> NoReturn:
    # The URL itself is left out, because it may hold a password.
    raise InputError(
        "the broker's URL is not valid; write mqtt://HOST:PORT, mqtts://HOST:PORT for TLS, "
        "or wss://HOST/PATH for WebSockets"
    ) from None


def _read_password(path: Path) -> str:
    try:
        password = path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise InputError(f"{path}: cannot read the broker's password: {error.strerror}") from None
    except UnicodeError:
        raise InputError(f"{path}: save the broker's password as UTF-8 text") from None
    if not password or "\n" in password:
        raise InputError(f"{path}: the file must hold the broker's password, on one line")
    return password


def _tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: not a readable CA certificate in PEM: {error}") from None

    def refuse_passphrase() -> NoReturn:
        raise InputError(f"{key_file or cert_file}: the key has a passphrase; save it without one")

    if cert_file is not None:
        try:
            context.load_cert_chain(cert_file, key_file, password=refuse_passphrase)
        except OSError as error:
            raise InputError(
                f"{cert_file} and {key_file or 'its key'}: not a readable certificate and its "
                f"matching key in PEM: {error}"
            ) from None
    elif key_file is not None:
        raise InputError(f"{key_file}: a key needs its certificate; set that too")
    return context
