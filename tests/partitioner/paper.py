"""The paper's greedy algorithms in plain Python, scored over all machines: the tests' oracle."""

from collections import Counter, defaultdict
from fractions import Fraction


class Paper:
    """Follows a partitioner's assignments, and asserts that each has the top score."""

    def __init__(self, algorithm, p, assignments, max_imbalance="1.1", max_buffer=None):
        self.algorithm, self.p = algorithm, p
        self.max_imbalance, self.max_buffer = Fraction(max_imbalance), max_buffer
        self.assignments = iter(assignments)
        self.replicas = defaultdict(set)
        self.loads = [0] * p
        self.d_in, self.d_out = Counter(), {}
        self.buffer = []
        self.choices_by_score = 0

    def follow(self, records):
        for u, out in records:
            self.d_out[u] = self.d_out.get(u, 0) + len(out)
            waiting = [edge for edge in self.buffer if edge[1] == u]
            self.buffer = [edge for edge in self.buffer if edge[1] != u]
            for edge in waiting:
                self.check(*edge, self.degree)
            for v in out:
                self.d_in[v] += 1
                self.take(u, v)
        for edge in self.buffer:
            self.check(*edge, self.degree)
        assert next(self.assignments, None) is None

    def take(self, u, v):
        if self.algorithm == "balance":
            self.check(u, v, None)
        elif self.algorithm == "degree-io" and v in self.d_out:
            self.check(u, v, self.degree)
        elif self.algorithm == "degree-io" and self.d_out[u] >= self.p:
            self.buffer.append((u, v))
            if self.max_buffer is not None and len(self.buffer) > self.max_buffer:
                self.check(*self.buffer.pop(0), self.degree)
        else:
            self.check(u, v, self.d_in.__getitem__)

    def degree(self, vertex):
        return self.d_in[vertex] + self.d_out.get(vertex, 0)

    def check(self, u, v, degree):
        src, dst, machine = next(self.assignments)
        assert (src, dst) == (u, v)
        scores = self.scores(u, v, degree)
        assert scores[machine] == max(scores)
        self.replicas[u].add(machine)
        self.replicas[v].add(machine)
        self.loads[machine] += 1

    def scores(self, u, v, degree):
        """Each score times the denominator of balance(k), which keeps them whole numbers."""
        most, least, placed = max(self.loads), min(self.loads), sum(self.loads)
        balance = [most - load for load in self.loads]
        if not placed or most / Fraction(placed, self.p) >= self.max_imbalance:
            return balance
        self.choices_by_score += 1
        a_u, a_v = self.replicas[u], self.replicas[v]
        scores = []
        for k in range(self.p):
            score = (k in a_u) + (k in a_v)
            if degree:
                score += k in a_u and degree(u) <= degree(v)
                score += k in a_v and degree(v) <= degree(u)
            scores.append(score * (most - least + 1) + balance[k])
        return scores


def triples(*parts):
    """Return `(src, dst, machine)` for each assignment."""
    return [
        triple
        for part in parts
        for triple in zip(part.src.tolist(), part.dst.tolist(), part.machine.tolist(), strict=True)
    ]
