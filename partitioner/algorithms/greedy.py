"""Balance and Degree, and the choice of the top score that DegreeIO shares with them.

    Score(k) = [k in A(u)] + [k in A(v)]
             + [k in A(u) and D(u) <= D(v)] + [k in A(v) and D(v) <= D(u)]
             + balance(k)

balance(k) is below 1 and falls as the load rises, so no score needs computing: the top one belongs
to the least loaded machine in the first of these sets that is not empty.

1. A(u) and A(v) both
2. the replicas of the end of lower degree
3. A(u) or A(v)
4. all machines
"""

from ..jit.bits import index, lowest_machine
from ..jit.compile import inline
from ..options import MAX_MACHINES
from ..state.view import IMBALANCE_SCALE, View

_NONE = 2**63 - 1


@inline
def balance(view: View, u: int, v: int) -> int:
    """PowerGraph's greedy rule: neither end counts for more than the other."""
    return top_score(view, u, v, 0, 0)


@inline
def degree(view: View, u: int, v: int) -> int:
    """Keep the end of lower in-degree whole, and cut the other."""
    return top_score(view, u, v, view.vertices[u].in_degree, view.vertices[v].in_degree)


@inline
def top_score(view: View, u: int, v: int, degree_u: int, degree_v: int) -> int:
    """Return a machine with the top score, or the least loaded while the paper's guard is up.

    One of several shards has only a share of the slack, and would have the guard up most of the
    time. So would a graph that removals have left uneven. These pass over the machines that are
    full, which keeps the same bound.
    """
    is_guarded = _is_full(view, view.totals[0].max_load)
    if is_guarded and not view.rules.skips_full:
        return _least_loaded(view)
    if view.replicas.shape[1] == 1 and not is_guarded:
        shared = view.replicas[u, 0] & view.replicas[v, 0]
        if shared and not shared & (shared - 1):  # Exactly one machine: the rule on a web graph.
            machine = lowest_machine(0, shared)
            if machine < view.rules.machines:
                return machine
    salt = _salt(view)
    best = _best_with_room(view, u, v, salt, is_guarded)
    if best == _NONE:
        lower, higher = (u, v) if degree_u <= degree_v else (v, u)
        best = _best_with_room(view, lower, lower, salt, is_guarded)
        if best == _NONE or degree_u == degree_v:
            best = min(best, _best_with_room(view, higher, higher, salt, is_guarded))
    return _least_loaded(view) if best == _NONE else (best % MAX_MACHINES) ^ salt


@inline
def least_loaded_common(view: View, u: int, v: int) -> int:
    """Return the least loaded machine that holds both ends, or -1."""
    salt = _salt(view)
    best = _best_holding_both(view, u, v, salt)
    return -1 if best == _NONE else (best % MAX_MACHINES) ^ salt


@inline
def _salt(view: View) -> int:
    """Ties fall differently for each edge and seed."""
    return int(view.totals[0].placed ^ view.rules.seed) % MAX_MACHINES


@inline
def _is_full(view: View, load: int) -> bool:
    """The test of the paper's guard: load / average >= 1.1."""
    rules = view.rules
    scaled = float(load) * rules.machines * IMBALANCE_SCALE
    return bool(scaled >= rules.max_imbalance * view.totals[0].placed)


@inline
def _best_with_room(view: View, u: int, v: int, salt: int, is_guarded: bool) -> int:
    best = _best_holding_both(view, u, v, salt)
    return _NONE if is_guarded and _is_full(view, best // MAX_MACHINES) else best


@inline
def _best_holding_both(view: View, u: int, v: int, salt: int) -> int:
    """Return the lowest rank among A(u) and A(v): by load, then by machine number ^ salt."""
    best = _NONE
    for word_number in range(view.replicas.shape[1]):
        word = view.replicas[u, word_number] & view.replicas[v, word_number]
        while word:
            machine = lowest_machine(word_number, word)
            if machine < view.rules.machines:
                best = min(best, view.loads[index(machine)] * MAX_MACHINES + (machine ^ salt))
            word &= word - 1
    return best


@inline
def _least_loaded(view: View) -> int:
    """Return a least loaded machine. While loads rise, a search resumes where it stopped."""
    totals = view.totals[0]
    while view.loads[index(totals.cursor)] != totals.min_load:
        totals.cursor += 1
        if totals.cursor == view.rules.machines:
            totals.cursor = 0
            totals.min_load += 1
    return int(totals.cursor)
