"""Files of `name:secret` lines: the embedded broker's passwords, and Mosquitto's hashes."""

import base64
import hashlib
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fleetlife.atomic_write import create_private, give_to_owner_of, put_in_place
from fleetlife.errors import InputError

SERVER_LOGIN = "_server"  # No vehicle can have this name.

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


@contextmanager
def editing_logins(path: Path) -> Iterator[dict[str, str]]:
    """Give the logins to change, then replace the file with them in one step.

    The file keeps its owner and mode, so that its broker can still read it. A new one is private
    to the owner of its folder.
    """
    draft = path.with_name(f"{path.name}.new")
    try:
        file = create_private(draft)  # It is also the lock.
    except FileExistsError:
        raise InputError(
            f"{draft}: another change of passwords is under way; if there is none, delete this file"
        ) from None

    try:
        with file:
            logins = read_logins(path)
            yield logins
            file.writelines(f"{name}:{secret}\n" for name, secret in logins.items())
        if not path.exists():
            give_to_owner_of(path.parent, draft)
        put_in_place(draft, path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
