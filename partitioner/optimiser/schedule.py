from collections.abc import Callable
import numpy as np
from .optimiser import Optimiser
from .coarsen import Limits
from .terms import FORBIDDEN
K=dict(rounds=8,sweeps=12,heat=1.0,c0=2.0,down=.5,up=1.3,ramp=.6,floor=.02,share=.25,over=3.,anneal_from=0, hard=0)
def improve(o, nv, budget, floor=None, is_cancelled=lambda: False, **kw):
    k=K|kw
    p=len(o.loads); E=int(o.loads.sum()); rounds=k["rounds"]
    lim=Limits(max(int(k["share"]*E/p),1),max(int(k["share"]*nv/p),1))
    heats=np.linspace(k["heat"],0,rounds*k["sweeps"]).reshape(rounds,-1)
    x0=(o.replica_loads.sum()-.98*nv)/E
    floor=k["floor"]
    o.terms.move_cost=(k["c0"] if budget is not None else floor)*x0
    if budget is not None: o.allowance[0]=budget
    for i in range(rounds):
        o.terms.cuts_per_edge=x=(o.replica_loads.sum()-.98*nv)/E
        o.terms.overload=k["over"]*x+2*o.terms.move_cost if i<rounds-k["hard"] else FORBIDDEN
        o.v_cycle(lim)
        if i>=k["anneal_from"]: o.anneal(heats[i])
        if budget is not None:
            o.terms.move_cost=max(floor*x,o.terms.move_cost*(k["down"] if o.moved<budget*min(.95,(i+1)/rounds/k["ramp"]) else k["up"]))
        if k.get("dbg"): print(i,o.replica_loads.sum()/nv,o.moved/E,o.terms.move_cost/x0,o.loads.max()/o.loads.mean())
    o.terms.overload=FORBIDDEN
    o.v_cycle(lim); o.move_edges()
