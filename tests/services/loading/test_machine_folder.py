import json
import signal
import subprocess
import sys

from tests.support.command import COMMAND, eventually, refusal, run_json
from tests.support.graphs import ROOT, crawl, read_folder

FOLDER = "services.loading.machine_folder:MachineFolder"


def test_a_killed_loader_neither_loses_nor_repeats_an_edge_on_disk(pipeline, tmp_path):
    pipeline.create(2).start_worker()
    load = ["load", "--machine", "1", "-o", tmp_path / "out", *pipeline.flags]
    points = [
        ("_save_manifest", "before", "1"),
        ("_save_manifest", "before", "2"),
        ("_save_manifest", "after", "2"),
        ("_write_vertices", "after", "1"),
    ]
    for seed, (method, when, nth) in enumerate(points):
        pipeline.publish(crawl(seed))
        pipeline.flush()
        tripwire = [ROOT / "tests/support/tripwire.py", f"{FOLDER}.{method}", when, nth, "SIGKILL"]
        assert (
            subprocess.run([sys.executable, "-P", *tripwire, *load]).returncode == -signal.SIGKILL
        )
    report = run_json(*load)
    [edges], vertices = read_folder(tmp_path / "out")
    assert edges == pipeline.machines()[1]
    assert {v for v, row in vertices.items() if row[2]} == {end for edge in edges for end in edge}
    assert (report["edges"], report["flushes"]) == (len(edges), 4)


def test_a_follower_tells_when_a_flush_is_complete_and_guards_its_folder(pipeline, tmp_path):
    pipeline.create(2, shards=2).start_worker()
    load = ["load", "--machine", "0", "-o", tmp_path / "out", *pipeline.flags]
    manifest = tmp_path / "out/manifest.json"
    with subprocess.Popen([*COMMAND, *load, "--follow"], stdout=subprocess.DEVNULL) as follower:
        try:
            pipeline.publish(crawl(1))
            eventually(manifest.exists)
            assert "another loader" in refusal(*load)
            assert json.loads(manifest.read_text())["flushes"] == 0
            pipeline.flush()
            eventually(lambda: json.loads(manifest.read_text())["flushes"] == 1)
            assert sorted(read_folder(tmp_path / "out")[0][0]) == sorted(pipeline.machines()[0])
        finally:
            follower.send_signal(signal.SIGINT)
    assert follower.returncode == 0
    assert "another machine" in refusal(*load, "--machine", 1)
    assert "other content" in refusal(*load, "-o", tmp_path)
