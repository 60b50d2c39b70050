import pytest

from spowergraph.partitioner.options import Options
from spowergraph.services.operations.balance import balance_warning
from spowergraph.services.study.compare import Result
from spowergraph.services.study.recommendation import recommend

EVEN = {"machines": 16, "vertices": 9000, "edges": 90_000, "replication_factor": 2.0}
EVEN |= {"imbalance": 1.1, "vertex_imbalance": 1.3}


@pytest.mark.parametrize(
    ("measures", "options", "setting", "advice"),
    [
        ({}, {}, "file", None),
        ({"imbalance": 16, "edges": 1, "vertices": 2, "vertex_imbalance": 16}, {}, "file", None),
        ({"imbalance": 3}, {"max_imbalance": 3}, "file", None),
        ({"imbalance": 3}, {"algorithm": "grid", "max_imbalance": 3}, "file", "use -a degree-io"),
        ({"imbalance": 3}, {"algorithm": "grid"}, "append-only", "make a graph with -a"),
        ({"imbalance": 3}, {}, "mutable", "spowergraph rebalance"),
        ({"imbalance": 2}, {"algorithm": "window", "expected_edges": 10**6}, "file", "lower it"),
        ({"imbalance": 2}, {"algorithm": "window", "expected_edges": 10**6}, "mutable", None),
        ({"vertex_imbalance": 4}, {}, "file", "--refine"),
        ({"vertex_imbalance": None}, {}, "append-only", None),
    ],
)
def test_only_what_is_far_out_and_can_be_helped_gets_a_warning(measures, options, setting, advice):
    warning = balance_warning(EVEN | measures, Options(16, **options), setting)
    assert advice in warning if advice else warning is None


def test_few_replicas_do_not_recommend_an_algorithm_that_is_out_of_balance():
    runs = ("random-degree", 1.0, 16.0), ("degree-io", 3.0, 1.1), ("window", 2.0, 1.05)
    [advice] = recommend(
        Result("g", "file", 16, name, 9000, 90_000, factor, 0, imbalance, 1, 0, 1)
        for name, factor, imbalance in runs
    )
    best, at_once, avoided = advice.sentences()
    assert best == "Use window, with a replication factor of 2.00."
    assert "use degree-io" in at_once
    assert avoided.startswith("Avoid random-degree")
