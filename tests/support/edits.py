"""Random changes to a graph, and what a plain Python set makes of them."""

import random
from collections import Counter, defaultdict

from spowergraph.ingest import Action, vertex_id
from spowergraph.ingest.model.records import RecordsBuilder, make_record


class PlainGraph:
    """The rules of a mutable graph, as the manual gives them."""

    def __init__(self):
        self.out = {}
        """The targets of each vertex that has a record."""
        self.counts = Counter()
        self._listed, self._replacing = defaultdict(set), set()

    def apply(self, records):
        actions = [0] * len(records) if records.actions is None else records.actions.tolist()
        offsets, targets = records.offsets.tolist(), records.targets.tolist()
        for i, (u, action) in enumerate(zip(records.vertices.tolist(), actions, strict=True)):
            self._apply(u, targets[offsets[i] : offsets[i + 1]], records.more[i], action)

    def _apply(self, u, listed, more, action):
        before = set(self.out.get(u, ()))
        if action == Action.DELETE:
            self.out.pop(u, None)
        elif action == Action.REMOVE:
            self.counts["missed_removals"] += len(listed) - len(before & set(listed))
            self.out.get(u, set()).difference_update(listed)
        else:
            self.out.setdefault(u, set()).update(listed)
            self._listed[u].update(listed)
            self._replacing |= {u} if action == Action.REPLACE else set()
            if u in self._replacing and not more:
                self.out[u] &= self._listed[u]
        if action == Action.DELETE or (action != Action.REMOVE and not more):
            self._listed.pop(u, None)
            self._replacing.discard(u)
        self.counts["removed_edges"] += len(before - self.out.get(u, set()))

    @property
    def edges(self):
        return sorted((u, v) for u, out in self.out.items() for v in out)

    @property
    def vertices(self):
        return set(self.out).union(*self.out.values())


class Editor:
    """A source of random records. The vertices in play drift, so that many go for good."""

    def __init__(self, seed, vertices=60, links=8, spell=lambda number: number):
        self.rng, self.graph = random.Random(seed), PlainGraph()
        self._vertices, self._links, self._spell = vertices, links, spell
        self._first, self._numbers = 0, {}

    def batch(self, count):
        """Return records, which are applied to `graph`."""
        builder = RecordsBuilder()
        for _ in range(count):
            builder.add(self._record())
        if self.rng.random() < 0.3:
            for number in range(self._first, self._first + self._vertices // 10):
                builder.add(make_record(self._spelled(number), [], action=Action.DELETE))
            self._first += self._vertices // 10
        self.graph.apply(records := builder.build())
        return records

    def _record(self):
        rng, u = self.rng, self._pick()
        action = rng.choices(list(Action), [3, 4, 2, 1])[0]
        held = sorted(self._numbers[v] for v in self.graph.out.get(vertex_id(self._spell(u)), ()))
        out = rng.sample(held, rng.choice([0, len(held) // 2, len(held)]))
        out += (self._pick() for _ in range(rng.choice([0, 0, 1, 2, self._links])))
        listed = [] if action == Action.DELETE else list(map(self._spelled, out))
        return make_record(self._spelled(u), listed, rng.random() < 0.1, action)

    def _pick(self):
        return self._first + int(self._vertices * self.rng.random() ** 2)

    def _spelled(self, number):
        self._numbers[vertex_id(vertex := self._spell(number))] = number
        return vertex


def replicas_of(machines, vertices):
    """Return the machines that hold an edge of each vertex."""
    held = {vertex: set() for vertex in vertices}
    for machine, edges in enumerate(machines):
        for vertex in {end for edge in edges for end in edge}:
            held[vertex].add(machine)
    return {vertex: sorted(machines) for vertex, machines in held.items()}
