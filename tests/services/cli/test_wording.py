import re

import pytest
import typer

from spowergraph.ingest.wording import counted
from spowergraph.services.cli.main import app
from spowergraph.services.cli.usage_errors import explained
from spowergraph.services.cli.verdicts import on_pace

COMMANDS = typer.main.get_command(app).commands


def call(line):
    return app(line.split(), prog_name="spowergraph", standalone_mode=False)


def test_each_help_page_explains_every_option_without_pythons_types(capsys):
    for name in "", *COMMANDS:
        call(f"{name} --help")
        page = capsys.readouterr().out
        assert not re.search(r"<\w|[{}]|x[<>]=|\bNone\b|\bFalse\b|…", page), name
        for parameter in COMMANDS[name].params if name else ():
            assert parameter.help, (name, parameter.name)
            assert all(flag in page for flag in parameter.opts if flag.startswith("-"))


@pytest.mark.parametrize(
    ("line", "ending"),
    [
        ("create -p 2 -a degreeio", "degree-io, window, not 'degreeio'. Did you mean degree-io?"),
        ("create -p 1.5", "--machines must be a whole number, not '1.5'"),
        ("generate --scale 200", "--scale must be a number from 0 to 100, not '200'"),
        ("locate", "VERTEX is missing. An id, a name or a URL"),
        ("locate a b", "too many arguments: b"),
        ("create -p", "-p needs a value"),
        ("up", "SPOWERGRAPH_BROKER must be one of auto, kafka4, kafka2, not 'x'"),
    ],
)
def test_a_wrong_command_line_is_explained_in_plain_words(monkeypatch, line, ending):
    monkeypatch.setenv("SPOWERGRAPH_BROKER", "x")
    with pytest.raises(typer.TyperException) as refusal:
        call(line)
    assert explained(refusal.value).endswith(ending)


def test_only_one_is_singular():
    assert [counted(n, "edge") for n in (0, 1, 1000)] == ["0 edges", "1 edge", "1,000 edges"]


@pytest.mark.parametrize(
    ("workers", "lag", "waited", "keeping_up", "start"),
    [
        (0, 1, 0, False, "No: no worker runs, and 1 message is unread."),
        (1, 0, 0, True, "Yes"),
        (1, 9, 2, True, "Yes: 9 messages are unread"),
        (1, 9, 60, False, "No: 9 messages are unread, for up to 60 s."),
        (1, 9, None, None, "Unknown"),
    ],
)
def test_keeping_up_gets_a_verdict(workers, lag, waited, keeping_up, start):
    status = {"workers": workers, "lag_messages": lag, "keeping_up": keeping_up}
    assert on_pace(status | {"oldest_unread_seconds": waited}).startswith(start)
