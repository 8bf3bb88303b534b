"""Files of `name:secret` lines: the embedded broker's passwords, and Mosquitto's hashes."""

import base64
import hashlib
import os
import secrets
from pathlib import Path

from fleetlife.errors import InputError

# Mosquitto's own number. Rounds protect guessable passwords; these have 192 random bits.
_MOSQUITTO_ROUNDS = 101


def new_password() -> str:
    return secrets.token_hex(24)


def mosquitto_hash(password: str) -> str:
    """A password as `mosquitto_passwd` 2 stores it: salted PBKDF2 with SHA-512."""
    salt = secrets.token_bytes(12)
    key = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _MOSQUITTO_ROUNDS)
    return (
        f"$7${_MOSQUITTO_ROUNDS}${base64.b64encode(salt).decode()}${base64.b64encode(key).decode()}"
    )


def read_logins(path: Path) -> dict[str, str]:
    """The secret of each name. A file that does not exist holds none."""
    try:
        lines = path.read_text(encoding="utf-8-sig").splitlines()
    except FileNotFoundError:
        return {}
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: cannot read the passwords: {error}") from error

    logins = {}
    for number, line in enumerate(map(str.strip, lines), start=1):
        if line and not line.startswith("#"):
            name, _, secret = line.partition(":")
            if not name or not secret:
                raise InputError(f"{path}, line {number}: expected name:password")
            logins[name] = secret
    return logins


def write_logins(path: Path, logins: dict[str, str]) -> None:
    """Replace the file in one step. It keeps its owner and mode; a new one is private."""
    draft = path.with_name(f"{path.name}.new")
    with open(draft, "w", encoding="utf-8", opener=_privately) as file:
        file.writelines(f"{name}:{secret}\n" for name, secret in logins.items())
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


def _privately(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
