from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from fleetlife_server.alerts.settings import Rule
from fleetlife_server.alerts.states import (
    Alert,
    Level,
    Reading,
    Severity,
    State,
    advanced,
    tell_at,
    told,
)

NEW = Alert("bus", "weld", Rule.LIFE_USED)
HOUR = 3600.0


@pytest.mark.parametrize(
    ("levels", "state"),
    [
        ("NEAR", State.RESOLVED),
        ("UNCONFIRMED", State.PENDING),
        ("UNCONFIRMED NEAR", State.PENDING),
        ("UNCONFIRMED CLEAR", State.RESOLVED),
        ("UNCONFIRMED BREACHED", State.FIRING),
        ("BREACHED NEAR", State.FIRING),
        ("BREACHED UNCONFIRMED", State.FIRING),
        ("BREACHED CLEAR", State.RESOLVED),
        ("BREACHED CLEAR NEAR", State.RESOLVED),
    ],
)
def test_the_state_follows_the_readings_with_hysteresis(levels, state):
    alert = NEW
    for level in levels.split():
        alert = advanced(alert, Reading(Level[level]), now=0.0)

    assert alert.state is state


def test_a_change_of_settings_needs_no_margin_to_end_an_alert():
    firing = advanced(NEW, Reading(Level.BREACHED), now=0.0)

    assert advanced(firing, Reading(Level.NEAR), now=1.0, at_once=True).state is State.RESOLVED


def test_an_acknowledgement_lasts_until_the_alert_worsens():
    seen = replace(advanced(NEW, Reading(Level.BREACHED), now=0.0), acknowledged_by="workshop")

    same = advanced(seen, Reading(Level.BREACHED, value=0.9), now=1.0)
    worse = advanced(same, Reading(Level.BREACHED, severity=Severity.CRITICAL), now=2.0)

    assert (same.acknowledged_by, worse.acknowledged_by) == ("workshop", None)


readings = st.builds(
    Reading, st.sampled_from(Level), severity=st.sampled_from(Severity), happened=st.booleans()
)


@given(st.lists(st.tuples(st.floats(0, 900), readings), max_size=200))
def test_however_an_alert_flaps_bad_news_never_waits_and_messages_stay_few(steps):
    alert, now, sent = NEW, 10 * HOUR, []
    for wait_s, reading in steps:
        now += wait_s
        alert = advanced(alert, reading, now)
        if (due_at := tell_at(alert)) is not None and due_at <= now:
            alert = told(alert, now)
            sent.append(now)
        if alert.state is State.FIRING:
            assert alert.told in (alert.severity, Severity.CRITICAL)

    # The most that one hour can hold: resolved, firing again, and critical.
    assert all(later - earlier >= HOUR - 1e-6 for earlier, later in pairwise(sent[::3]))
    assert (tell_at(alert) or 0.0) <= now + HOUR
    assert (tell_at(alert) is not None) or (alert.told is not None) == (alert.state is State.FIRING)
