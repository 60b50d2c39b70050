"""Between the partitioner's options and a graph's stored settings."""

import logging
import math
import uuid
from dataclasses import asdict, replace

from spowergraph.ingest.errors import SpowergraphError, UsageError
from spowergraph.ingest.kafka.settings import Settings
from spowergraph.partitioner.options import (
    DEFAULT_MAX_VERTEX_IMBALANCE,
    HASHED,
    OptionError,
    Options,
)

log = logging.getLogger(__name__)

MAX_SHARDS = 64


def new_settings(
    options: Options,
    max_wait: float,
    shards: int = 1,
    *,
    mutable: bool = False,
    rebalance_rate: float = 0.0,
) -> Settings:
    if not 0 <= max_wait < math.inf:
        raise UsageError(f"--max-wait must be a number of seconds from 0 up, not {max_wait}")
    if not 1 <= shards <= MAX_SHARDS:
        raise UsageError(f"--shards must be from 1 to {MAX_SHARDS}, not {shards}")
    if not 0 <= rebalance_rate < math.inf:
        raise UsageError(f"--rebalance-rate must be a number from 0 up, not {rebalance_rate}")
    if rebalance_rate and not mutable:
        raise UsageError("--rebalance-rate moves edges, so it needs --mutable")
    if options.algorithm == "window" and options.max_buffer < shards:
        raise UsageError("--max-buffer must be at least one edge for each shard")
    if options.expected_edges and shards > 1:
        log.warning("--expected-edges has no effect with several shards")
    named = asdict(options) | {"max_imbalance": options.imbalance_bound}
    del named["machines"]
    if options.max_vertex_imbalance == DEFAULT_MAX_VERTEX_IMBALANCE:
        del named["max_vertex_imbalance"]  # The first release refuses an option that it lacks.
    elif options.max_vertex_imbalance == math.inf:
        named["max_vertex_imbalance"] = "inf"  # JSON has no such number.
    graph_id = uuid.uuid4().hex[:16]
    return Settings(graph_id, options.machines, shards, max_wait, named, mutable, rebalance_rate)


def options_of(settings: Settings, shard: int) -> Options:
    """Return the options of one shard, which gets an equal share of the graph's buffer."""
    named = dict(settings.options)
    if named.get("max_vertex_imbalance") == "inf":
        named["max_vertex_imbalance"] = math.inf
    try:
        whole = Options(settings.machines, **named)
    except (TypeError, OptionError) as error:
        raise SpowergraphError(
            f"the graph's settings need a later version of spowergraph: {error}"
        ) from None
    # A hash must agree between shards, and ties should not.
    return replace(
        whole,
        seed=whole.seed if whole.algorithm in HASHED else (whole.seed + shard) % 2**63,
        max_buffer=whole.max_buffer // settings.shards,
        # How the edges fall among shards is unknown, so none may count on more than it has seen.
        expected_edges=whole.expected_edges if settings.shards == 1 else None,
    )
