"""The two ways in which a request is turned away."""


class Unauthenticated(Exception):
    """The request has no valid token, and needs one."""


class Forbidden(Exception):
    """The caller may not do this, or the request comes from a foreign site."""
