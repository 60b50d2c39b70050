"""From bounds on balance to the penalties of the objective."""

import math
from dataclasses import dataclass

from .objective import Penalty

FORBIDDEN = 1e4
K = dict(ew=0.04, ep=2.0, rw=0.1, rp=1.0, ro=1.0, rm=1.0, grow=1.1, most=30)


@dataclass
class Terms:
    capacity: int
    vertex_imbalance: float
    cuts_per_edge: float
    seed: int
    edge_curve: float = 0.0
    replica_curve: float = 0.0
    overload: float = FORBIDDEN
    firmness: float = 1.0
    move_cost: float = 0.0

    def penalties(self, mean_replicas: float) -> tuple[Penalty, Penalty]:
        capacity = float(self.capacity)
        width = K["ew"] * capacity
        edges = Penalty(self.edge_curve, capacity - width, self.firmness * K["ep"] * self.cuts_per_edge / width, capacity, float(self.overload))
        if math.isinf(self.vertex_imbalance):
            return edges, Penalty(0.0, math.inf, 0.0, math.inf, 0.0)
        capacity = K["rm"] * self.vertex_imbalance * mean_replicas
        width = K["rw"] * capacity
        return edges, Penalty(self.replica_curve / mean_replicas**2, capacity - width, self.firmness * K["rp"] / width, capacity, self.firmness * K["ro"])
