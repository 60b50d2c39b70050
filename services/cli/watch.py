"""`status --watch`: the dashboard's three questions, in a terminal."""

import time
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from rich.bar import Bar
from rich.columns import Columns
from rich.console import Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from spowergraph.ingest.errors import AccessError, BrokerError
from spowergraph.ingest.kafka.graph import Graph
from spowergraph.ingest.wording import counted

from ..consumers.commit_watcher import CheckpointWatcher
from ..errors import SnapshotError
from ..messages.checkpoint import GraphCheckpoint
from ..operations.assessment import read_assessed_status
from ..state.snapshots.format import Manifest
from ..state.snapshots.store import SnapshotStore, connect
from .display import spelled
from .verdicts import on_balance, on_pace, on_quality

_MAX_BARS = 128
_ANSWER_SECONDS = 3.0


def follow_status(graph: Graph, redis_url: str) -> Iterator[dict[str, Any]]:
    """Yield the status each second, with the rate of placing and the state of the snapshots.

    While Kafka fails, it repeats the last status with the cause in `kafka_error`.
    """
    client = connect(redis_url)
    stores = [SnapshotStore(client, graph, shard) for shard in range(graph.settings.shards)]
    with closing(CheckpointWatcher(graph)) as watcher:
        status, then = read_assessed_status(graph, watcher.latest), time.monotonic()
        while True:
            items, failure = _items(watcher.latest), None
            try:
                status = read_assessed_status(graph, watcher.wait(0), _ANSWER_SECONDS)
            except AccessError:
                raise
            except BrokerError as error:
                failure = str(error)
            now = time.monotonic()
            yield {
                **status,
                "edges_per_second": (_items(watcher.latest) - items) / (now - then),
                "edges_to_replay": _to_replay(stores, watcher.latest),
                **({"kafka_error": failure} if failure else {}),
            }
            then = now
            time.sleep(1)


def show(graph: Graph, statuses: Iterator[dict[str, Any]]) -> None:
    with Live(auto_refresh=False) as live:
        for status in statuses:
            live.update(render(status, on_balance(graph, status)), refresh=True)


def render(status: dict[str, Any], imbalance: str | None = None) -> RenderableType:
    grid = Table.grid(padding=(0, 2))
    grid.add_column(no_wrap=True)
    for question, lines in _answers(status).items():
        grid.add_row(Text(question, "bold"), Text("\n".join(lines)))
    for request in status.get("rebalancing", ()):
        text = "shard {shard}: {progress:.0%} done, ".format(**request)
        grid.add_row(Text("Rebalancing", "bold"), f"{text}{_edges(request['moved_edges'])} moved")
    if (in_use := status.get("machines_in_use")) and (left := sum(status["loads"][in_use:])):
        grid.add_row(Text("Shrinking", "bold"), f"{_edges(left)} on machines from {in_use} up")
    if imbalance:
        grid.add_row(Text("Out of balance", "bold red"), Text(imbalance))
    if failure := status.get("kafka_error"):
        grid.add_row(Text("Out of date", "bold red"), Text(failure))
    if stranded := status["stranded_messages"]:
        text = f"{counted(stranded, 'message')} that no shard reads"
        grid.add_row(Text("Stranded", "bold red"), text)
    title = f"{status['graph']}: {status['algorithm']}, "
    title += f"{counted(status['machines'], 'machine')}, {counted(status['shards'], 'shard')}"
    if status["mutable"]:
        title += f", mutable, {_edges(status['removed_edges'])} removed"
        title += f", {status['moved_edges']:,} moved"
    return Group(Text(title, "bold underline"), grid, "", *_bars(status["loads"]))


def _answers(status: dict[str, Any]) -> dict[str, list[str]]:
    replay, buffered = status["edges_to_replay"], status["buffered_edges"]
    return {
        "Keeping up?": [
            "Unknown: Kafka does not answer." if "kafka_error" in status else on_pace(status),
            f"{counted(status['workers'], 'worker')}, {status['edges_per_second']:,.0f} edges/s, "
            f"{counted(status['rejected_records'], 'record')} rejected",
            f"{_edges(buffered)} buffered"
            + f", the oldest for {status['oldest_buffered_seconds']:,} s" * bool(buffered),
        ],
        "A good partition?": [
            on_quality(status),
            f"imbalance {status['imbalance']:.3f}, "
            f"vertex imbalance {spelled(status['vertex_imbalance'])}",
            f"{_edges(status['edges'])} of {counted(status['vertices'], 'vertex', 'vertices')}",
        ],
        "Safe to restart?": [
            "Redis is out of reach: a restart may replay the whole log"
            if replay is None
            else f"a restart replays {_edges(replay)} from the log"
        ],
    }


def _edges(count: int) -> str:
    return counted(count, "edge")


def _bars(loads: list[int]) -> list[RenderableType]:
    fullest = sorted(range(len(loads)), key=loads.__getitem__, reverse=True)[:_MAX_BARS]
    top, cells = max(loads) or 1, []
    for machine in sorted(fullest):
        cell = Table.grid(padding=(0, 1))
        label, load = f"{machine:>{len(str(len(loads)))}}", f"{loads[machine]:>{len(f'{top:,}')},}"
        cell.add_row(label, Bar(top, 0, loads[machine], width=10, color="cyan"), load)
        cells.append(cell)
    heading = "Edges by machine" + f" (the {_MAX_BARS} fullest)" * (len(loads) > _MAX_BARS)
    return [Text(heading, "bold"), Columns(cells, padding=(0, 2), column_first=True)]


def _to_replay(stores: list[SnapshotStore], checkpoint: GraphCheckpoint) -> int | None:
    try:
        newest = [Manifest.decode(m) for store in stores for m in store.manifests(retry=False)[:1]]
    except SnapshotError:
        return None
    return max(_items(checkpoint) - sum(m.checkpoint.commit.items for m in newest), 0)


def _items(checkpoint: GraphCheckpoint) -> int:
    """Return the edges that were placed or removed so far. A move is one of each."""
    return sum(commit.items for commit in checkpoint)
