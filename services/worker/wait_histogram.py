"""The histogram of waits in the buffer. prometheus-client's own takes one observation a call."""

from collections.abc import Iterator

from prometheus_client.core import HistogramMetricFamily
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from spowergraph.partitioner.state.waits import BOUNDS, Waits

_HELP = "How long each placed edge waited in the buffer. One that was placed at once counts as 0."


class WaitHistogram(Collector):
    """A collector of `spowergraph_buffer_wait_seconds`, with a series for each shard."""

    def __init__(self, graph: str) -> None:
        self._graph = graph
        self._totals: dict[str, tuple[list[int], float]] = {}

    def observe(self, shard: str, waits: Waits, placed: int) -> None:
        """Count a step's `placed` edges, of which some came out of the buffer."""
        edges, seconds = self._totals.get(shard, ([0] * len(BOUNDS), 0.0))
        added = waits.edges.cumsum() + max(placed - waits.edges.sum(), 0)
        self._totals[shard] = (added + edges).tolist(), seconds + waits.sum

    def collect(self) -> Iterator[HistogramMetricFamily]:
        name, labels = "spowergraph_buffer_wait_seconds", ["graph", "shard"]
        family = HistogramMetricFamily(name, _HELP, labels=labels)
        for shard, (edges, seconds) in list(self._totals.items()):
            buckets = list(zip(map(floatToGoString, BOUNDS), edges, strict=True))
            family.add_metric([self._graph, shard], buckets, seconds)
        yield family
