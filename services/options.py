"""Between the partitioner's options and a graph's stored settings."""

import math
import uuid
from dataclasses import asdict

from spowergraph.ingest.errors import SpowergraphError, UsageError
from spowergraph.ingest.settings import Settings
from spowergraph.partitioner.options import OptionError, Options


def new_settings(options: Options, max_wait: float, shards: int = 1) -> Settings:
    if not 0 <= max_wait < math.inf:
        raise UsageError(f"--max-wait must be a number of seconds from 0 up, not {max_wait}")
    if shards != 1:
        raise UsageError(f"this version runs one shard a graph, so --shards cannot be {shards}")
    named = asdict(options) | {"max_imbalance": options.imbalance_bound}
    return Settings(uuid.uuid4().hex[:16], named.pop("machines"), shards, max_wait, named)


def options_of(settings: Settings) -> Options:
    try:
        return Options(settings.machines, **settings.options)
    except (TypeError, OptionError) as error:
        raise SpowergraphError(
            f"the graph's settings need a later version of spowergraph: {error}"
        ) from None
