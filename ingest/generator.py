"""The paper's synthetic power-law graphs."""

from collections.abc import Iterator

import numpy as np

from .records import Ids, Records, offsets_of

_BATCH_VERTICES = 1 << 14


def generate(vertices: int, alpha: float, beta: float, seed: int = 0) -> Iterator[Records]:
    """Yield the union of two graphs on the same vertices, one record a vertex.

    One has Zipf(alpha) out-degrees and uniform targets; the other has Zipf(beta) in-degrees and
    uniform sources. A degree is below the number of vertices. Loops and repeats can occur.
    """
    random = np.random.default_rng(seed)
    out_degrees = _zipf(random, vertices, alpha)
    unclaimed = _zipf(random, vertices, beta)
    for first in range(0, vertices, _BATCH_VERTICES):
        ids = np.arange(first, min(first + _BATCH_VERTICES, vertices))
        # Each in-edge still without a source finds one in this batch with the same chance.
        claimed = random.binomial(unclaimed, len(ids) / (vertices - first))
        unclaimed -= claimed
        own_src = np.repeat(ids, out_degrees[ids])
        src = np.concatenate([own_src, random.choice(ids, claimed.sum())])
        dst = np.concatenate(
            [random.integers(vertices, size=len(own_src)), np.repeat(np.arange(vertices), claimed)]
        )
        shuffled = random.permutation(len(src))
        order = shuffled[np.argsort(src[shuffled], kind="stable")]
        offsets = offsets_of(np.bincount(src - first, minlength=len(ids)))
        yield Records(ids, offsets, dst[order], np.zeros(len(ids), np.bool_))


def _zipf(random: np.random.Generator, vertices: int, exponent: float) -> Ids:
    cumulative = np.cumsum(np.arange(1.0, max(vertices, 2)) ** -exponent)
    degrees: Ids = np.searchsorted(cumulative, random.random(vertices) * cumulative[-1]) + 1
    return degrees
