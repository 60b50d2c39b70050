"""Which machines a loader takes, and which of them the graph has."""

import logging
import re
from collections.abc import Iterable, Sequence
from itertools import groupby
from numbers import Integral

from spowergraph.ingest.errors import UsageError, excerpt
from spowergraph.ingest.kafka.graph import Graph

from ..consumers.commit_watcher import latest_checkpoint
from ..messages.checkpoint import GraphCheckpoint

log = logging.getLogger(__name__)

_RANGE = re.compile(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?")


def parse_machines(text: str) -> list[range]:
    """Read a list such as `0,4-7`."""
    ranges = []
    for part in text.split(","):
        found = _RANGE.fullmatch(part)
        if not found or not (numbers := range(int(found[1]), int(found[2] or found[1]) + 1)):
            raise UsageError(f"--machine must be like 3 or 0,4-7, not {excerpt(text)}")
        ranges.append(numbers)
    return ranges


def spell_machines(machines: Sequence[int]) -> str:
    """The reverse of `parse_machines`, for rising numbers."""
    runs = ([k for _, k in run] for _, run in groupby(enumerate(machines), lambda x: x[1] - x[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in runs)


def checked_machines(graph: Graph, machine: int | Iterable[int]) -> list[int]:
    """Return them in rising order, each once. Any that has a topic will do, in use or not."""
    machines: set[int] = set()
    known = graph.settings.machines
    for number in machine if isinstance(machine, Iterable) else [machine]:
        if isinstance(number, Integral) and int(number) >= known and graph.settings.mutable:
            known = _count_topics(graph)
        if not isinstance(number, Integral) or not 0 <= int(number) < known:
            raise UsageError(
                f"graph '{graph.topics.graph}' has machines 0 to "
                f"{latest_checkpoint(graph).machines - 1}, and no machine {number!r}"
            )
        machines.add(int(number))
    if not machines:
        raise UsageError("a loader needs at least one machine")
    return sorted(machines)


class IdleMachines:
    """Those of a loader's machines that the graph does not use. Each change is logged once."""

    def __init__(self, machines: Sequence[int]) -> None:
        self._machines = machines
        self._idle: list[int] = []

    def report(self, checkpoint: GraphCheckpoint) -> None:
        """Call it when the loader has read up to the checkpoint."""
        count, idle = checkpoint.machines, self._idle
        self._idle = [k for k in self._machines if k >= count]
        new = sorted(set(self._idle) - set(idle))
        changes = {
            "dropped, and empty": [k for k in new if k < checkpoint.known_machines],
            "not in use yet, and empty": [k for k in new if k >= checkpoint.known_machines],
            "in use now": [k for k in idle if k < count],
        }
        for change, machines in changes.items():
            if machines:
                subject = "machines %s are" if machines[1:] else "machine %s is"
                log.warning(f"{subject} %s: p is %d", spell_machines(machines), change, count)


def _count_topics(graph: Graph) -> int:
    listed = graph.retry(lambda: graph.cluster.metadata(graph.cluster.admin())).topics
    count = graph.settings.machines
    while graph.topics.machine(count) in listed:
        count += 1
    return count
