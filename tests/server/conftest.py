from support.service import fleet  # noqa: F401
