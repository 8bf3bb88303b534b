"""Why a connection failed, in words that say what to check."""

from fleetlife.link.endpoint import Endpoint

# What the client libraries and OpenSSL say, what that means, and whether it is our login's fault.
_CAUSES = [
    (("bad user name", "bad username"), "the user name or password is wrong", True),
    (("not authorized",), "the user name, password or client certificate was refused", True),
    (("certificate_required",), "it requires a client certificate", True),
    (
        ("unknown_ca", "bad_certificate", "alert_certificate", "decrypt_error"),
        "it refused the client certificate",
        True,
    ),
    (("mismatch",), "its certificate is for another host name", True),
    (
        ("has expired", "not yet valid"),
        "its certificate is not valid at this time; check the certificate and this clock",
        True,
    ),
    (("certificate_verify_failed",), "its certificate is not signed by the CA in use", True),
    (("wrong_version_number",), "this port does not speak TLS; try mqtt://", True),
    (("connection refused",), "nothing listens there; check that it runs, and its port", False),
    (("name or service", "name resolution", "nodename"), "its name cannot be resolved", False),
    (("disconnect", "not currently connected"), "the connection was lost", False),
]


class LinkError(Exception):
    """There is no connection. With `refused`, trying again will not help until settings change."""

    def __init__(self, message: str, *, refused: bool = False) -> None:
        super().__init__(message)
        self.refused = refused


def explain(endpoint: Endpoint, error: Exception, socket_error: str) -> LinkError:
    """Name the cause, as far as the broker lets it be told."""
    said = f"{socket_error} {error}".lower()
    for signs, cause, refused in _CAUSES:
        if any(sign in said for sign in signs):
            return LinkError(f"broker {endpoint}: {cause}", refused=refused)

    if "operation timed out" in said or "eof" in said or "reset" in said:
        suspects = "the client certificate" if endpoint.tls else "whether it wants mqtts://"
        return LinkError(
            f"broker {endpoint}: it does not answer. Some brokers hang up on a wrong login: "
            f"check the password, and {suspects}"
        )
    return LinkError(f"broker {endpoint}: {error}")
