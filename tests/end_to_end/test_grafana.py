"""The shipped Grafana dashboard's queries, on what a real server writes to a real InfluxDB."""

import json

from support.processes import wait_for
from support.shipped import DEPLOY, EXAMPLE_DRIVE, EXAMPLE_VEHICLE

DASHBOARD = json.loads((DEPLOY / "grafana" / "dashboard.json").read_text())
AS_GRAFANA_FILLS_IN = {
    "$vehicle": "bus-17",
    "$spot": "rear-weld",
    "$timeFilter": "time >= now() - 3650d AND time <= now() + 1m",
    "$__interval": "1d",
}


def test_every_query_gives_a_value_in_every_column(serve, influxdb, run, tmp_path):
    server = serve("--influx", influxdb.url)
    link = ["--broker", server.broker_url, "--state-dir", tmp_path / "state"]
    assert run("replay", EXAMPLE_DRIVE, "--config", EXAMPLE_VEHICLE, *link).code == 0
    wait_for(lambda: influxdb.query("SELECT hours FROM fatigue"), "the first point")

    queries = [target["query"] for panel in DASHBOARD["panels"] for target in panel["targets"]]
    queries += [v["query"] for v in DASHBOARD["templating"]["list"] if v["type"] == "query"]
    assert len(queries) > len(DASHBOARD["panels"])
    for query in queries:
        for placeholder, value in AS_GRAFANA_FILLS_IN.items():
            query = query.replace(placeholder, value)
        rows = influxdb.query(query)
        assert rows and None not in rows[-1].values(), (query, rows)
