import argparse
import compileall
import tempfile
from pathlib import Path

import spowergraph
from spowergraph.ingest import read_records
from spowergraph.services.cli.runtime import tune_runtime
from spowergraph.services.output.tsv import format_edges
from spowergraph.services.stack.stack import Stack
from spowergraph.services.study.generator import generate

from . import __doc__ as description
from . import (
    changes,
    files,
    large,
    live,
    loaders,
    rebalancing,
    replay,
    scaling,
    service,
    spark,
    urls,
)
from .measure import SPOWERGRAPH, Setup, run
from .release import unpack_release

ON_FILES = {
    "speed": files.speed,
    "costs": files.costs,
    "replay": replay.windows,
    "urls": urls.files,
    "no-locality": scaling.no_locality,
}
ON_KAFKA = {
    "throughput": service.throughput,
    "url-throughput": urls.through_kafka,
    "restart": service.restart,
    "trickle": service.trickle,
    "change-speed": changes.speed,
    "change-speed-urls": changes.speed_on_urls,
    "change-memory": changes.memory,
    "budget": rebalancing.budget,
    "resize": rebalancing.resize,
    "rebalance-shards": rebalancing.shards,
    "live": live.crawl,
    "shards": scaling.shards,
    "shard-quality": scaling.shard_quality,
    "takeover": scaling.takeover,
    "scale": scaling.scale,
    "loader-bytes": loaders.bytes_read,
    "follower": loaders.follower,
    "large": large.stream,
    "spark": spark.jobs,
}
ON_REQUEST = {"large", "spark"}


def main() -> None:
    parser = argparse.ArgumentParser("make bench", description=description)
    parser.add_argument(
        "file", nargs="?", help="a graph of integer ids; by default, a generated one"
    )
    parser.add_argument("--baseline", type=Path, help="a program run as: EDGES P degree-io")
    parser.add_argument("--peer", help="another partitioner's command, with {} for the edge list")
    parser.add_argument("--crawl", type=Path, help="a graph of URLs, in any format")
    parser.add_argument("--release", metavar="COMMIT", help="an earlier commit, as a yardstick")
    parser.add_argument("--only", nargs="+", choices=[*ON_FILES, *ON_KAFKA])
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    tune_runtime()
    chosen = given.only or [name for name in ON_FILES | ON_KAFKA if name not in ON_REQUEST]

    with tempfile.TemporaryDirectory(prefix="spowergraph-bench-") as scratch:
        graph = Path(scratch, "graph.tsv")
        with graph.open("wb") as file:
            for records in read_records(given.file) if given.file else generate(10**6, 2.0, 2.0):
                file.write(format_edges(*records.edges()))
        release = given.release and unpack_release(given.release, Path(scratch, "release"))
        if release:
            run(*SPOWERGRAPH, "compile", PYTHONPATH=str(release))
        setup = Setup(
            graph, Path(scratch), given.repeats, given.baseline, given.peer, given.crawl, release
        )
        for package in spowergraph.__path__:  # pip does so, but not for an editable install.
            compileall.compile_dir(package, quiet=1)
        run(*SPOWERGRAPH, "compile")
        for name in filter(ON_FILES.__contains__, chosen):
            ON_FILES[name](setup)
        if set(chosen) & ON_KAFKA.keys():
            with Stack(None) as stack:
                stack.start()
                for name in filter(ON_KAFKA.__contains__, chosen):
                    ON_KAFKA[name](setup, stack)


if __name__ == "__main__":
    main()
