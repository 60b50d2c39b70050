"""Publish a graph in slices, with one random fault for each, and check every edge at the end.

Run it with `make soak FILE=graph.tsv.xz`. It runs on three brokers, beside a following loader and
`status --watch`. It exits 1 if an edge is lost or repeated, if any of these exits by itself, or if
the replication factor is more than 3% from that of an undisturbed run.

With --mutable, each slice also replaces, removes and deletes a part of what came before it.
"""

import argparse
import json
import sys
from collections import Counter
from contextlib import closing
from dataclasses import replace

import numpy as np

from spowergraph.ingest import Action, read_records
from spowergraph.ingest.model.records import RecordsBuilder, select
from spowergraph.services.operations.verify import verify
from spowergraph.services.study.generator import generate
from tests.support import checker
from tests.support.cluster import KafkaCluster
from tests.support.followers import FollowingLoader, StatusWatch
from tests.support.pipeline import Pipeline
from tests.support.servers import QUICK_SESSIONS, scratch_servers

from .cluster_nemesis import ClusterNemesis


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
    parts = slices(file, faults)
    if options["mutable"]:
        parts = list(with_changes(parts, seed))
    with scratch_servers(KafkaCluster) as (folder, cluster, valkey):

        def new_pipeline():
            pipeline = Pipeline(cluster.address, valkey.url, folder, QUICK_SESSIONS)
            return closing(pipeline.create(machines, **options))

        with new_pipeline() as calm:
            calm.start_worker()
            for part in parts:
                calm.publish_batch(part)
                calm.await_caught_up()
            calm.flush()
            undisturbed = checker.replication_factor(calm.machines())

        proxied = "--kafka", cluster.proxied_address
        with (
            new_pipeline() as stormy,
            FollowingLoader(stormy, *proxied) as loader,
            StatusWatch(stormy, *proxied) as watch,
        ):
            nemesis, struck = ClusterNemesis(stormy, cluster, valkey, seed), Counter()
            for number, part in enumerate(parts, 1):
                try:
                    name = nemesis.strike(lambda part=part: stormy.publish_batch(part))
                except AssertionError:
                    print(post_mortem(stormy, cluster), file=sys.stderr)
                    raise
                struck[name] += 1
                loader.assert_running()
                watch.assert_running()
                print(f"{number}/{faults} {name}", file=sys.stderr, flush=True)
            stormy.flush()
            placed, (expected, _) = stormy.machines(), stormy.expected()
            return {
                "faults": struck,
                "edges": len(expected),
                "removed": stormy.plain.counts["removed_edges"],
                **checker.judge(expected, placed)._asdict(),
                "loader_agrees": Counter(loader.edges_at(flushes=1)) == Counter(placed[0]),
                "verify_agrees": verify(stormy.graph)["ok"],
                "replication_factor": checker.replication_factor(placed),
                "undisturbed": undisturbed,
            }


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
            "mutable": given.mutable,
        },
    )
    print(json.dumps(result, indent=2))
    drift = abs(result["replication_factor"] / result["undisturbed"] - 1)
    all_agree = result["verify_agrees"] and result["loader_agrees"]
    return bool(result["lost"] or result["repeated"] or not all_agree or drift > 0.03)


if __name__ == "__main__":
    sys.exit(main())
