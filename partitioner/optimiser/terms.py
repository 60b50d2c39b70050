"""From bounds on balance to the penalties of the objective."""

import math
from dataclasses import dataclass

from .objective import Penalty

FORBIDDEN = 1e4
"""An overload that no saving of replicas outweighs."""

_EDGE_RAMP, _REPLICA_RAMP = 0.06, 0.1
"""Prices rise over this last share of a capacity, so that a full machine makes room for a gain."""
_REPLICA_PRICE, _REPLICA_OVERLOAD = 0.5, 1.0


@dataclass
class Terms:
    """What to optimise for. Prices are in replicas."""

    capacity: int
    """The edges that a machine may hold."""
    vertex_imbalance: float
    edge_price: float = 0.0
    """That of one more edge on a machine that is nearly full."""
    overload: float = FORBIDDEN
    """That of an edge beyond the capacity."""
    firmness: float = 1.0
    """A factor on the prices of replicas on full machines."""
    evenness: float = 0.0
    """The price of an average machine's edges, and of its replicas, as it rises with the square."""
    smoothing: float = 0.0
    move_cost: float = 0.0

    def edge_penalty(self, mean: float) -> Penalty:
        return _penalty(
            self.evenness / mean**3, self.capacity, _EDGE_RAMP, self.edge_price, self.overload
        )

    def replica_penalty(self, mean: float) -> Penalty:
        if math.isinf(self.vertex_imbalance):
            return Penalty(0.0, math.inf, 0.0, math.inf, 0.0)
        price, overload = self.firmness * _REPLICA_PRICE, self.firmness * _REPLICA_OVERLOAD
        capacity = self.vertex_imbalance * mean
        return _penalty(self.evenness / mean**3, capacity, _REPLICA_RAMP, price, overload)


def capacity_for(edges: int, machines: int, max_imbalance: float) -> int:
    """Return the most edges that a machine may hold: at least what it takes to fit them all."""
    return max(int(max_imbalance * edges / machines), -(-edges // machines))


def _penalty(curve: float, capacity: float, ramp: float, price: float, overload: float) -> Penalty:
    width = ramp * capacity
    return Penalty(*map(float, (curve, capacity - width, price / width, capacity, overload)))
