"""Publish a graph in slices, with one random fault for each, and check every edge at the end.

Run it with `make soak FILE=graph.tsv.xz`. It runs on three brokers, beside a following loader and
`status --watch`. It exits 1 if an edge is lost or repeated, if any of these exits by itself, or if
the replication factor is more than 3% from that of an undisturbed run.

With --mutable, each slice also replaces, removes and deletes a part of what came before it.

With --rebalance, the graph is also rebalanced at a rate of 1, and each fault strikes a `rebalance`
command with a random budget or a new p. Both runs then end with one that has no budget. As their
moves differ, the replication factor may be up to 10% above the undisturbed one, or lower.
"""

import argparse
import json
import sys
from collections import Counter
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from spowergraph.ingest import Action, read_records
from spowergraph.ingest.model.records import RecordsBuilder, select
from spowergraph.services.operations.verify import verify
from spowergraph.services.study.generator import generate
from tests.support import checker
from tests.support.cluster import KafkaCluster
from tests.support.command import eventually
from tests.support.followers import FollowingLoader, StatusWatch
from tests.support.loaded import in_folder
from tests.support.pipeline import Pipeline
from tests.support.servers import QUICK_SESSIONS, scratch_servers

from .cluster_nemesis import ClusterNemesis
from .rebalancer import Rebalancer


def slices(file, count):
    builder = RecordsBuilder()
    for batch in read_records(file) if file else generate(100_000, 2.0, 2.0):
        builder.extend(batch)
    records = builder.build()
    numbers = np.arange(len(records)) * count // len(records)
    return [select(records, numbers == number) for number in range(count)]


def with_changes(parts, seed):
    """Each slice revisits an earlier one, where some vertices get the links of their neighbours."""
    rng = np.random.default_rng(seed)
    for number, part in enumerate(parts):
        old, builder = parts[rng.integers(number + 1)], RecordsBuilder()
        builder.extend(part)
        for action, shift in zip([*list(Action)[1:], Action.REPLACE], (0, 1, 0, 1), strict=True):
            some = select(
                replace(old, vertices=np.roll(old.vertices, shift)), rng.random(len(old)) < 0.2
            )
            if action == Action.DELETE:
                some = replace(some, offsets=0 * some.offsets, targets=some.targets[:0])
            builder.extend(replace(some, actions=np.full(len(some), action, np.uint8)))
        yield builder.build()


def soak(file, faults, seed, machines, options):
    parts, rebalances = slices(file, faults), bool(options["rebalance_rate"])
    if options["mutable"]:
        parts = list(with_changes(parts, seed))
    with scratch_servers(KafkaCluster) as (folder, cluster, valkey):

        def new_pipeline():
            pipeline = Pipeline(cluster.address, valkey.url, folder, QUICK_SESSIONS)
            return closing(pipeline.create(machines, **options))

        with new_pipeline() as calm, Rebalancer(calm, seed) as rebalancer:
            calm.start_worker()
            for part in parts:
                calm.publish_batch(part)
                calm.await_caught_up()
            if rebalances:
                rebalancer.finish()
            undisturbed = checker.replication_factor(at_rest(calm))

        proxied = "--kafka", cluster.proxied_address
        followed = sorted({0, machines - 1})  # The last one is dropped and comes back.
        with (
            new_pipeline() as stormy,
            FollowingLoader(stormy, *proxied, machine=",".join(map(str, followed))) as loader,
            StatusWatch(stormy, *proxied) as watch,
            Rebalancer(stormy, seed) as rebalancer,
        ):
            nemesis, struck = ClusterNemesis(stormy, cluster, valkey, seed), Counter()
            for number, part in enumerate(parts, 1):
                try:
                    if rebalances:
                        rebalancer.get_busy()
                    name = nemesis.strike(lambda part=part: stormy.publish_batch(part))
                except AssertionError:
                    print(post_mortem(stormy, cluster), file=sys.stderr)
                    raise
                struck[name] += 1
                loader.assert_running()
                watch.assert_running()
                print(f"{number}/{faults} {name}", file=sys.stderr, flush=True)
            if rebalances:
                rebalancer.finish()
            placed, (expected, _) = at_rest(stormy), stormy.expected()
            return {
                "faults": struck,
                "edges": len(expected),
                "removed": stormy.plain.counts["removed_edges"],
                **({"rebalancing": rebalancer.counts} if rebalances else {}),
                "moved": stormy.status().get("moved_edges", 0),
                "on_dropped_machines": sum(map(len, placed[machines:])),
                **checker.judge(expected, placed)._asdict(),
                "loader_agrees": comes_to_hold(loader, [placed[k] for k in followed]),
                "verify_agrees": verify(stormy.graph)["ok"],
                "replication_factor": checker.replication_factor(placed),
                "undisturbed": undisturbed,
            }


def at_rest(pipeline):
    """Return each machine's edges. The workers are stopped first, as they might go on moving."""
    pipeline.flush()
    for worker in pipeline.workers:
        if worker.process.poll() is None:
            worker.await_log("metrics at")
            worker.stop()
    return pipeline.machines()


def comes_to_hold(loader, machines):
    wanted = list(map(sorted, machines))
    loader.edges_at(flushes=1)
    with suppress(AssertionError):
        return eventually(lambda: in_folder(loader.folder)[0] == wanted, 120)
    return False


def post_mortem(pipeline, cluster):
    """Return what explains a failure, before the folder with the logs is removed."""
    lines = [f"proxies that are cut: {[proxy.is_cut for proxy in cluster.proxies]}"]
    for worker in pipeline.workers[-5:]:
        lines += f"worker with exit status {worker.process.poll()}:", worker.log[-3000:]
    return "\n".join(lines)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="by default, a generated graph")
    parser.add_argument("--faults", type=int, default=150)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("-p", type=int, default=48)
    parser.add_argument("-a", default="degree-io")
    parser.add_argument("--shards", type=int, default=1)
    parser.add_argument("--max-buffer", type=int, default=4_000_000)
    parser.add_argument("--mutable", action="store_true")
    parser.add_argument("--rebalance", action="store_true")
    given = parser.parse_args()
    result = soak(
        given.file,
        given.faults,
        given.seed,
        given.p,
        {
            "algorithm": given.a,
            "shards": given.shards,
            "max_buffer": given.max_buffer,
            "mutable": given.mutable or given.rebalance,
            "rebalance_rate": float(given.rebalance),
        },
    )
    print(json.dumps(result, indent=2))
    drift = result["replication_factor"] / result["undisturbed"] - 1
    has_drifted = drift > 0.1 if given.rebalance else abs(drift) > 0.03
    all_agree = result["verify_agrees"] and result["loader_agrees"]
    misplaced = result["lost"] + result["repeated"] + result["on_dropped_machines"]
    return bool(misplaced or not all_agree or has_drifted)


if __name__ == "__main__":
    sys.exit(main())
