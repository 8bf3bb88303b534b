"""The real logger and server logic on a fake clock, disk and network."""

import pytest

pytest.register_assert_rewrite("support.simulation.judge", "support.simulation.logger")
