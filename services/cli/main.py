"""The `spowergraph` command: its subcommands, and the one line in which any failure ends."""

import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

from spowergraph.ingest.errors import SpowergraphError, UsageError
from spowergraph.ingest.kafka.option_names import naming
from spowergraph.partitioner.options import OptionError

from . import (
    bridge_command,
    crawl_command,
    data_commands,
    demo_command,
    graph_commands,
    inspect_command,
    load_commands,
    rebalance_command,
    run_commands,
    study_commands,
)
from .flags import CONNECTION_FLAGS
from .groups import with_groups
from .help_page import Command, Commands
from .logs import log_failure, set_up_logging
from .runtime import tune_runtime
from .usage_errors import explained

_COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Try it": [
        demo_command.demo,
        run_commands.up,
        inspect_command.inspect,
        data_commands.partition,
    ],
    "Study it": [study_commands.compare, study_commands.generate],
    "Run it": [
        graph_commands.create,
        run_commands.worker,
        data_commands.publish,
        crawl_command.crawl,
        bridge_command.bridge,
        data_commands.flush,
        load_commands.load,
        load_commands.export,
    ],
    "Look after it": [
        graph_commands.graphs,
        graph_commands.status,
        graph_commands.locate,
        rebalance_command.rebalance,
        graph_commands.verify,
        graph_commands.delete,
        run_commands.compile,
    ],
}

app = typer.Typer(
    cls=Commands,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for panel, commands in _COMMANDS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=panel)(with_groups(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"spowergraph {version('spowergraph')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Place each edge of a growing graph on one of p machines, with few copies of each vertex."""


def main() -> NoReturn:
    """Exit with 0 when done, 1 on failure, 2 on wrong usage, and 130 when interrupted."""
    tune_runtime()
    set_up_logging()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for a name in an ASCII locale
    _interrupt_on_signals()
    try:
        with naming(CONNECTION_FLAGS):
            status = app(sys.argv[1:] or ["--help"], prog_name="spowergraph", standalone_mode=False)
        sys.stdout.flush()
    except typer.TyperException as error:
        _fail(explained(error), error.exit_code)
    except (UsageError, OptionError) as error:
        _fail(error, 2)
    except SpowergraphError as error:
        _fail(error)
    except (KeyboardInterrupt, typer.Abort):
        status = 130
    except BrokenPipeError:
        os._exit(1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else error)
    except MemoryError as error:
        _fail(f"out of memory: {error}")
    except Exception as error:
        if type(error).__name__ != "KafkaException":  # by name, to leave Kafka unimported
            raise
        from spowergraph.ingest.kafka.cluster import describe

        _fail(f"Kafka: {describe(error.args[0])}")
    sys.exit(status)


def _fail(message: object, status: int = 1) -> NoReturn:
    log_failure(message)
    sys.exit(status)


def _interrupt_on_signals() -> None:
    """Have SIGTERM and a closed terminal tidy up as Ctrl-C does, except under nohup."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, signal.default_int_handler)
