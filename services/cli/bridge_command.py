"""The `bridge` command."""

import re
import signal
import threading
from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

from spowergraph.ingest.errors import UsageError, excerpt
from spowergraph.ingest.extras import needing
from spowergraph.ingest.kafka.topics import Topics
from spowergraph.ingest.readers.fields import Fields, Preset, choose_fields

from .display import Bars, report
from .flags import Connection, Json
from .logs import set_up_logging
from .verdicts import warn_if_no_edges

_TOPIC_NAME = re.compile(r"[A-Za-z0-9._-]{1,249}")


def bridge(
    topic: Annotated[str, Argument(help="A topic of JSON, with one page in each message.")],
    connection: Connection,
    preset: Annotated[Preset | None, Option(help="The paths for this crawler.")] = None,
    vertex_field: Annotated[
        str | None, Option(metavar="PATH", help="Where the page's URL is, as in page.url.")
    ] = None,
    out_field: Annotated[
        str | None, Option(metavar="PATH", help="Where its links are, as in links[].url.")
    ] = None,
    status_field: Annotated[
        str | None, Option(metavar="PATH", help="Where its HTTP status is.")
    ] = None,
    until_caught_up: Annotated[
        bool, Option("--until-caught-up", help="End once all that TOPIC holds now is read.")
    ] = False,
    from_start: Annotated[
        bool, Option("--from-start", help="Read TOPIC again from its oldest message.")
    ] = False,
    accept_loss: Annotated[
        bool, Option("--accept-loss", help="Go on past messages that TOPIC has lost unread.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Turn another crawler's topic into records, exactly once, until Ctrl-C."""
    fields = choose_fields(preset, vertex_field, out_field, status_field) or Fields()
    if not _TOPIC_NAME.fullmatch(topic):
        raise UsageError(f"{excerpt(topic)} is not a topic's name")
    if Topics(connection.graph).owns(topic):
        raise UsageError(f"{topic} belongs to graph '{connection.graph}': name the crawler's topic")
    with needing("web", "The bridge"):
        from ..operations.bridge import Bridge, BridgeOptions

    graph, options = (
        connection.open(),
        BridgeOptions(topic, fields, until_caught_up, from_start, accept_loss),
    )
    if not until_caught_up:
        set_up_logging("text")
    running = Bridge(graph, options, _stop_on_signal())
    with Bars() as bars, suppress(KeyboardInterrupt):
        bars.stage("Bridging")
        running.run(lambda: bars.note(_in_a_line(running.counts)))
    report(running.counts, as_json)
    if any(running.counts.values()):
        advice = "if that is wrong, check --preset, or --vertex-field and --out-field"
        warn_if_no_edges(running.counts.get("edges", 0), f"the messages on {topic}", advice)
    if until_caught_up and not running.is_caught_up:
        raise KeyboardInterrupt


def _in_a_line(counts: dict[str, int]) -> str:
    return ", ".join(f"{key.replace('_', ' ')} {count:,}" for key, count in counts.items())


def _stop_on_signal() -> threading.Event:
    """Have a first signal wait for the step's commit. A second one interrupts, as ever."""
    stop = threading.Event()

    def handle(number: int, frame: object) -> None:
        signal.signal(number, signal.default_int_handler)
        # From a thread, since the interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) == signal.default_int_handler:
            signal.signal(number, handle)
    return stop
