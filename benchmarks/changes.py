"""A mutable graph beside an append-only one: speed, memory, and memory after much change."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from spowergraph.ingest import Action, Records, read_records
from spowergraph.services.stack.stack import Stack

from .measure import Setup, show, show_ratio
from .rig import Rig

_ROUNDS = 10


def speed(setup: Setup, stack: Stack) -> None:
    """The append-only graph adds the edges that the mutable one replaces its own with."""
    batches = list(read_records(setup.graph))
    edges, span = sum(len(batch.targets) for batch in batches), _span(batches)

    def append_only() -> dict[str, float]:
        added = (replace(batch, actions=None) for batch in _retargeted(batches, span))
        with Rig(stack) as rig:
            load = rig.drain(rig.encoded(batches))["seconds"]
            changed = rig.drain(rig.encoded(added), workers=0)["seconds"]
        return {"load": load, "unchanged": load, "changed": changed}

    def mutable() -> dict[str, float]:
        with Rig(stack, mutable=True) as rig:
            return {
                name: rig.drain(rig.encoded(records), workers=name == "load")["seconds"]
                for name, records in (
                    ("load", _retargeted(batches, 0)),
                    ("unchanged", _retargeted(batches, 0)),
                    ("changed", _retargeted(batches, span)),
                )
            }

    found = setup.medians({"append-only": append_only, "mutable": mutable})
    for name, figure in (
        ("load", "First load of a mutable graph"),
        ("unchanged", "A recrawl that changes nothing"),
        ("changed", "A recrawl that changes every edge"),
    ):
        yardstick, rate = (edges / seconds[name] / 1e6 for seconds in found.values())
        show_ratio(f"{figure}, over append-only", rate, yardstick, "M edges/s")


def speed_on_urls(setup: Setup, stack: Stack) -> None:
    if not setup.crawl:
        return
    batches = list(read_records(setup.crawl))
    edges = sum(len(batch.targets) for batch in batches)

    def load(records: Iterable[Records], mutable: bool) -> dict[str, float]:
        with Rig(stack, mutable=mutable) as rig:
            return rig.drain(rig.encoded(records))

    found = setup.medians(
        {
            "append-only": lambda: load(batches, mutable=False),
            "mutable": lambda: load(_retargeted(batches, 0), mutable=True),
        }
    )
    yardstick, rate = (edges / each["seconds"] / 1e6 for each in found.values())
    show_ratio("First load of a mutable crawl, over append-only", rate, yardstick, "M edges/s")


def memory(setup: Setup, stack: Stack) -> None:
    """The buffer is left out of the cost for each edge, since only a mutable graph shrinks it."""
    batches = list(read_records(setup.graph))
    span = _span(batches)
    with Rig(stack) as rig:
        rig.drain(rig.encoded(batches))
        today = rig.state_bytes(but="buffer")

    def fresh(records: Iterator[Records]) -> int:
        with Rig(stack, mutable=True) as rig:
            rig.drain(rig.encoded(records))
            return rig.state_bytes()

    with Rig(stack, mutable=True) as rig:
        edges = rig.drain(rig.encoded(batches))["edges"]
        extra = rig.state_bytes(but="buffer") - today
        show("Shared memory beyond an append-only graph's", f"{extra / edges:.1f}", "bytes an edge")
        for number in range(1, _ROUNDS + 1):
            found = rig.drain(rig.encoded(_retargeted(batches, number * span)), workers=0)
        removed, after = rig.watcher.catch_up().total("removed_edges"), rig.state_bytes()
    assert (found["edges"], removed) == (edges, _ROUNDS * edges)
    figure = f"After {_ROUNDS} replacements of every edge, over a fresh load"
    show_ratio(figure, after / 1e6, fresh(_retargeted(batches, _ROUNDS * span)) / 1e6, "MB")


def _span(batches: list[Records]) -> int:
    return 1 + max(int(np.append(batch.vertices, batch.targets).max()) for batch in batches)


def _retargeted(batches: list[Records], shift: int) -> Iterator[Records]:
    """Replace each vertex's links. Shifted past all ids, they lead to new vertices."""
    for batch in batches:
        actions = np.full(len(batch), Action.REPLACE, np.uint8)
        yield replace(batch, targets=batch.targets + shift, actions=actions)
