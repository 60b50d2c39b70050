"""From bounds on balance to the penalties of the objective."""

import math
from dataclasses import dataclass

from .objective import Penalty

FORBIDDEN = 1e4
K = dict(pk=1.0, pp=0.0, ew=0.06, ep=1.5, rw=0.1, rp=0.5, ro=1.0, rm=1.0, grow=1.1, most=30)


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

    def penalties(self, mean_replicas: float, most_replicas: int) -> tuple[Penalty, Penalty]:
        replicas, pressure = Penalty(0.0, math.inf, 0.0, math.inf, 0.0), 0.0
        if math.isfinite(self.vertex_imbalance):
            capacity = K["rm"] * self.vertex_imbalance * mean_replicas
            width = K["rw"] * capacity
            replicas = Penalty(self.replica_curve / mean_replicas**2, capacity - width, self.firmness * K["rp"] / width, capacity, self.firmness * K["ro"])
            pressure = max(most_replicas - capacity + K["pk"] * width, 0) * replicas.slope * K["pp"] * mean_replicas / self.capacity
        capacity = float(self.capacity)
        width = K["ew"] * capacity
        price = K["ep"] * self.cuts_per_edge + pressure
        return Penalty(self.edge_curve, capacity - width, price / width, capacity, float(self.overload)), replicas
