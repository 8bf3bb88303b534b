"""Signatures as the Standard Webhooks specification defines them."""

import base64
import binascii
import hmac
import secrets

from fleetlife.errors import InputError

_PREFIX = "whsec_"
_KEY_BYTES = range(24, 65)


def new_secret() -> str:
    return _PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signing_key(secret: str) -> bytes:
    """The key that a secret stands for."""
    try:
        key = base64.b64decode(secret.removeprefix(_PREFIX).encode(), validate=True)
    except (binascii.Error, UnicodeError):
        key = b""
    if len(key) not in _KEY_BYTES:
        raise InputError(
            f"a secret is {_PREFIX} and then 24 to 64 bytes in base64; leave it out to get one"
        )
    return key


def signed_headers(secret: str, message_id: str, body: bytes, now: float) -> dict[str, str]:
    """The headers of one attempt. The id stays the same across attempts; the timestamp does not."""
    timestamp = str(int(now))
    signed = f"{message_id}.{timestamp}.".encode() + body
    signature = base64.b64encode(hmac.digest(signing_key(secret), signed, "sha256")).decode()
    return {
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{signature}",
    }
