"""The manual's examples run, in order, and its links and options exist."""

import re

import pytest
import typer

from spowergraph.services.cli.main import app
from tests.support.graphs import ROOT, crawl, edges_of, write_edges
from tests.support.manual import examples, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ON_THE_JVM = {"java.md", "spark.md"}
"""tests/jvm/test_manual.py runs these."""


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if examples(page) and page.name not in ON_THE_JVM],
    ids=lambda page: page.name,
)
def test_the_examples_run(page, pipeline, tmp_path):
    pipeline.create().start_worker()
    write_edges(tmp_path / "graph.tsv", edges_of(crawl(1)))
    run_examples(page, pipeline, tmp_path)
    if page.name == "formats.md":  # two edges from the plain producer, and two from kcat
        pipeline.flush()
        assert [pipeline.status()[key] for key in ("edges", "rejected_records")] == [4, 0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_every_command_is_listed_and_every_option_named_exists():
    commands = typer.main.get_command(app).commands
    listing = (ROOT / "docs/commands.md").read_text()
    assert [name for name in commands if f"`{name}" not in listing] == []
    options = {
        name
        for command in commands.values()
        for parameter in command.params
        for name in (*parameter.opts, *parameter.secondary_opts)
    }
    named = {name for page in PAGES for name in re.findall(r"`(--[a-z-]+)", page.read_text())}
    assert named - options == set()
