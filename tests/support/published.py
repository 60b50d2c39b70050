"""Records with their actions, and the graph that they make by the manual's rules."""

from collections import defaultdict

from spowergraph.ingest import Action
from spowergraph.ingest.kafka.messages import decode
from spowergraph.ingest.model.records import actions_of

from .checker import read_partitions


def edits_in(batches):
    """Return `(action, vertex, targets)` for each record, by name, with its parts joined."""
    edits, parts = [], defaultdict(list)
    for batch in batches:
        vertices, targets = (
            [batch.names.get(v, v) for v in ids.tolist()] for ids in (batch.vertices, batch.targets)
        )
        for row, (vertex, action) in enumerate(zip(vertices, actions_of(batch), strict=True)):
            parts[vertex, action] += targets[batch.offsets[row] : batch.offsets[row + 1]]
            if not batch.more[row]:
                edits.append((Action(action), vertex, parts.pop((vertex, action))))
    assert not parts
    return edits


def edits_by_shard(pipeline):
    """Return the edits in the committed batches of each partition of the records."""
    [shards] = read_partitions(pipeline.kafka, [pipeline.graph.topics.records]).values()
    return [edits_in(decode(message, mutable=True) for message in shard) for shard in shards]


def edges_after(edits):
    out = defaultdict(set)
    for action, vertex, targets in edits:
        if action in (Action.REPLACE, Action.DELETE):
            out[vertex].clear()
        out[vertex] = (
            out[vertex] - {*targets} if action == Action.REMOVE else out[vertex] | {*targets}
        )
    return {(vertex, target) for vertex, targets in out.items() for target in targets}
