import json
import math

import pytest

from spowergraph.ingest.errors import UsageError
from spowergraph.ingest.kafka.settings import Settings
from spowergraph.partitioner.options import Options
from spowergraph.services.state.shard_options import new_settings, options_of


def test_an_append_only_graph_stores_no_key_that_the_first_release_lacks():
    fields = json.loads(new_settings(Options(2), 1).encode())
    assert list(fields) == ["v", "id", "machines", "shards", "max_wait", "options"]
    assert "max_vertex_imbalance" not in fields["options"]


def test_the_rate_and_a_bound_of_inf_come_back_from_strict_json():
    options = Options(2, max_imbalance=1.1, max_vertex_imbalance=math.inf)
    message = new_settings(options, 1, mutable=True, rebalance_rate=0.5).encode()
    json.loads(message, parse_constant=pytest.fail)
    settings = Settings.decode(message, "a test")
    assert (settings.rebalance_rate, options_of(settings, 0)) == (0.5, options)


@pytest.mark.parametrize(
    ("rate", "mutable"), [(1, False), (-1, True), (math.inf, True), (math.nan, True)]
)
def test_a_rate_must_be_a_number_and_needs_a_mutable_graph(rate, mutable):
    with pytest.raises(UsageError, match="--rebalance-rate"):
        new_settings(Options(2), 1, mutable=mutable, rebalance_rate=rate)
