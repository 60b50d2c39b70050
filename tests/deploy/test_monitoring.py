import json
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import suppress

import pytest
import yaml

from spowergraph.services.stack.child import Child, free_port
from tests.support.command import eventually
from tests.support.graphs import ROOT, crawl

pytestmark = pytest.mark.slow

PROMETHEUS = ROOT / "deploy/prometheus"


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_promtool_passes_the_config_and_a_test_of_every_alert():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")
    promtool("test", "rules", PROMETHEUS / "alerts_test.yml")
    [group] = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    cases = yaml.safe_load((PROMETHEUS / "alerts_test.yml").read_text())["tests"]
    tested = {case["alert_rule_test"][-1]["alertname"] for case in cases}
    assert tested == {rule["alert"] for rule in group["rules"]}


def test_every_dashboard_query_returns_data_from_a_working_worker(pipeline, tmp_path):
    worker = pipeline.create(shards=2).start_worker("--snapshot-interval", 1)
    config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "1s"}
    config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
    [job] = config["scrape_configs"]
    del job["dns_sd_configs"]
    job["static_configs"] = [{"targets": [worker.await_log(r"metrics at http://([\d.:]+)")]}]
    (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{free_port()}"
    command = ["prometheus", f"--config.file={tmp_path / 'prometheus.yml'}"]
    command += [f"--storage.tsdb.path={tmp_path / 'data'}", f"--web.listen-address={address}"]

    def values(expression):
        expression = expression.replace("$graph", pipeline.name).replace("$__rate_interval", "1m")
        url = f"http://{address}/api/v1/query?" + urllib.parse.urlencode({"query": expression})
        with suppress(OSError), urllib.request.urlopen(url, timeout=5) as response:
            return [row["value"][1] for row in json.load(response)["data"]["result"]]
        return []

    def feed_and_count():
        pipeline.publish(crawl(1, pages=20))
        return values("sum(rate(spowergraph_edges_placed_total[1m])) > 0")

    server = Child("Prometheus", command, tmp_path / "prometheus.log")
    try:
        eventually(feed_and_count)
        dashboard = json.loads((ROOT / "deploy/grafana/dashboards/spowergraph.json").read_text())
        queries = [t["expr"] for panel in dashboard["panels"] for t in panel.get("targets", [])]
        assert len(queries) > 15
        assert [query for query in queries if not set(values(query)) - {"NaN"}] == []
    finally:
        server.stop()
    metrics = worker.get("/metrics")
    promtool("check", "metrics", input=metrics)
    alerts = (PROMETHEUS / "alerts.yml").read_text()
    assert [name for name in re.findall(r"spowergraph_\w+", alerts) if name not in metrics] == []
