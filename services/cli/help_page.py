"""What `--help` shows. Typer's own page has Python's types, in columns too narrow to read."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from .values import Parameter, limits, name_of, placeholder

_Row = tuple[str, str, str, str]
"""A panel's title, and in that panel a term, its meaning and notes on it."""


class Command(TyperCommand):
    """A command with that page."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        parameters = _parameters(self, ctx)
        arguments = [_term(each) for each in parameters if isinstance(each, TyperArgument)]
        usage = " ".join([ctx.command_path, "[OPTIONS]", *arguments])
        _print_page(usage, self.help, map(_row, parameters))


class Commands(TyperGroup):
    """The program as a whole, whose page lists the commands."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        rows = list(map(_row, _parameters(self, ctx)))
        for name, command in self.commands.items():
            assert isinstance(command, TyperCommand)
            rows.append((command.rich_help_panel or "Commands", name, command.help or "", ""))
        _print_page(f"{ctx.command_path} COMMAND [OPTIONS]", self.help, rows)


def _parameters(command: TyperCommand | TyperGroup, ctx: Any) -> list[Parameter]:
    """Return the arguments, and then the options."""
    shown = [p for p in command.get_params(ctx) if isinstance(p, Parameter) and not p.hidden]
    return sorted(shown, key=lambda parameter: isinstance(parameter, TyperOption))


def _row(parameter: Parameter) -> _Row:
    term, meaning = _term(parameter), parameter.help or ""
    if (allowed := limits(parameter)) and "|" not in term:
        meaning += f" {allowed[0].upper()}{allowed[1:]}."
    notes = ["Required."] * parameter.required
    if default := _default(parameter):
        notes.append(f"Default: {default}.")
    if parameter.envvar:
        notes.append(f"Variable: {parameter.envvar}.")
    panel = "Arguments" if isinstance(parameter, TyperArgument) else "Options"
    return parameter.rich_help_panel or panel, term, meaning.strip(), " ".join(notes)


def _term(parameter: Parameter) -> str:
    if isinstance(parameter, TyperArgument):
        return parameter.metavar or name_of(parameter)
    flags = ", ".join([*sorted(parameter.opts, key=len), *parameter.secondary_opts])
    return f"{flags} {placeholder(parameter)}".strip()


def _default(parameter: Parameter) -> str:
    if isinstance(parameter.show_default, str):
        return parameter.show_default
    value = parameter.default
    if isinstance(value, bool):
        return name_of(parameter) * value
    if isinstance(value, float):
        return f"{value:g}"
    return "" if value is None else str(value)


def _print_page(usage: str, summary: str | None, rows: Iterable[_Row]) -> None:
    from rich.console import Console
    from rich.panel import Panel
    from rich.table import Table
    from rich.text import Text

    panels: dict[str, Table] = {}
    for title, term, meaning, notes in rows:
        if title not in panels:
            panels[title] = Table.grid(padding=(0, 2))
            panels[title].add_column(no_wrap=True)
            panels[title].add_column(overflow="fold")
        described = Text.assemble(" ".join(meaning.split()), (f" {notes}".rstrip(), "dim"))
        panels[title].add_row(Text(term, "bold cyan"), described)
    console = Console()
    console.print(Text(f"Usage: {usage}\n", "bold"), Text(f"{summary}\n"), sep="\n")
    for title, table in panels.items():
        console.print(Panel(table, title=title, title_align="left", border_style="dim"))
