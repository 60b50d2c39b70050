import pytest

from spowergraph.ingest import Records
from spowergraph.partitioner import Partitioner, placing
from spowergraph.partitioner.options import Options
from spowergraph.partitioner.shipment import take_shipment
from spowergraph.partitioner.state import State
from tests.support.graphs import crawl

from .paper import triples


@pytest.mark.parametrize("p", [1, 5, 4096])
def test_a_shipment_has_the_assignments_by_machine_even_after_its_state_goes_on(p):
    records, state = Records.of(crawl(1)), State(Options(p, "balance"))
    placing.place(state, records)
    shipment = take_shipment(state)
    placing.place(state, Records.of([(1, range(300_000))]))

    expected = triples(Partitioner(p, "balance").place(records))
    parts = list(shipment.by_machine(most=100))
    assert all(0 < len(src) <= 100 for _, src, _ in parts)
    shipped = [(u, v, k) for k, src, dst in parts for u, v in zip(src, dst, strict=True)]
    assert shipped == sorted(expected, key=lambda edge: edge[2])
    replicas = zip(shipment.ids_of(shipment.replica_slots), shipment.replica_machines, strict=True)
    assert sorted(replicas) == sorted({(end, k) for u, v, k in expected for end in (u, v)})
