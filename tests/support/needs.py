"""What a test does when something that it needs is not on this machine."""

import os

import pytest


def missing(reason):
    """Skip and say why; in CI, where everything must be there, fail."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
