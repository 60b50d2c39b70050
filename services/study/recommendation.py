"""Which algorithm the results speak for."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from statistics import fmean

from spowergraph.ingest.wording import counted
from spowergraph.partitioner.options import Algorithm

from ..operations.balance import is_far_out
from .compare import YARDSTICK, Result, split


@dataclass(frozen=True)
class Standing:
    """How one algorithm did on a graph and a number of machines, over all orders."""

    algorithm: Algorithm
    replication_factor: float
    """The mean, as is `improvement`."""
    improvement: float
    imbalance: float
    """The worst."""
    is_balanced: bool


@dataclass(frozen=True)
class Recommendation:
    """The algorithms for a graph and a number of machines."""

    graph: str
    machines: int
    ranking: list[Standing]
    """By their replicas, with those that are far out of balance last."""

    @property
    def title(self) -> str:
        return f"{self.graph} on {counted(self.machines, 'machine')}"

    def sentences(self) -> Iterator[str]:
        best = self.ranking[0]
        if best.is_balanced:
            yield f"Use {_described(best)}."
        else:
            yield "Use none of these: compare degree-io and window, which keep the loads even."
        at_once = [s for s in self.ranking if s.is_balanced and s.algorithm != "window"]
        if best.algorithm == "window" and at_once:
            yield f"If most edges must be placed at once, use {_described(at_once[0])}."
        for each in self.ranking:
            if not each.is_balanced:
                yield f"Avoid {each.algorithm}: its imbalance reaches {each.imbalance:.2f}."


def recommend(results: Iterable[Result]) -> list[Recommendation]:
    recommendations = []
    for case, part in split(results, lambda result: (result.graph, result.machines)).items():
        standings = map(_standing, split(part, lambda result: result.algorithm).values())
        ranking = sorted(standings, key=lambda s: (not s.is_balanced, s.replication_factor))
        recommendations.append(Recommendation(*case, ranking))
    return recommendations


def _standing(runs: list[Result]) -> Standing:
    return Standing(
        runs[0].algorithm,
        fmean(run.replication_factor for run in runs),
        fmean(run.improvement for run in runs),
        max(run.imbalance for run in runs),
        not any(is_far_out(run.imbalance, run.edges, run.machines) for run in runs),
    )


def _described(standing: Standing) -> str:
    text = f"{standing.algorithm}, with a replication factor of {standing.replication_factor:.2f}"
    if abs(gain := standing.improvement) < 0.005:
        return text
    return f"{text} ({abs(gain):.0%} {'under' if gain > 0 else 'over'} {YARDSTICK}'s)"
