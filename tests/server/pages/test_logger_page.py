from fleetlife.protocol.wire import Sender, encode_up
from fleetlife_server.ingest import handle


def test_the_page_shows_and_filters_clocks_and_missing_reports(fleet, read):
    assert "No logger has connected yet" in read("/loggers").text
    bus, van = fleet.vehicle(), fleet.vehicle("van")
    bus.record(1)
    bus.drive(1)
    slow = Sender("van", "logger", 1, clock_error_s=-7300)
    handle(fleet.ledger, encode_up(slow, van.logger.hello()), fleet.now)

    rows = {
        "missing": "bus logger test just now online Right 1 since 21 Sep 2026",
        "clock": "van logger test just now online 2 hours behind None",
    }
    assert " ".join(rows.values()) in read("/loggers").text
    for show, row in rows.items():
        text = read("/loggers", show=show).text
        assert [each for each in rows.values() if each in text] == [row]
    assert "No logger matches" in read("/loggers", vehicle="<b>").text
