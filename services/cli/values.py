"""What an option takes, in the words of the help and of errors."""

from typing import Any, get_args

from typer.core import TyperArgument, TyperOption

Parameter = TyperArgument | TyperOption

_SHOWN_CHOICES = 14
"""Choices that take more characters than this would crowd the help's first column."""
_PLACEHOLDERS = {int: "N", float: "NUMBER"}
_KINDS = {int: "a whole number", float: "a number"}


def name_of(parameter: Parameter) -> str:
    """Return the long flag, or what the usage line calls an argument."""
    if isinstance(parameter, TyperArgument):
        return (parameter.metavar or parameter.name.upper()).strip("[].")
    return max(parameter.opts, key=len)


def choices_of(parameter: Parameter) -> list[str]:
    return list(map(str, parameter.type_descriptor.choices or ()))


def placeholder(option: TyperOption) -> str:
    """Return what stands for the value after a flag, or nothing if it takes none."""
    if option.is_flag or option.metavar:
        return option.metavar or ""
    if choices := "|".join(choices_of(option)):
        return choices if len(choices) <= _SHOWN_CHOICES else "NAME"
    return _PLACEHOLDERS.get(_type_of(option), "TEXT")


def limits(parameter: Parameter) -> str:
    """Return such as "from 1 to 64" or "one of keep, drop", or nothing if there is no limit."""
    if choices := choices_of(parameter):
        return f"one of {', '.join(choices)}"
    low, high = parameter.min, parameter.max
    if low is None:
        return "" if high is None else f"up to {high:g}"
    return f"from {low:g} up" if high is None else f"from {low:g} to {high:g}"


def expected(parameter: Parameter) -> str:
    """Return what a value must be, or nothing if it is neither a number nor a choice."""
    return f"{_KINDS.get(_type_of(parameter), '')} {limits(parameter)}".strip()


def _type_of(parameter: Parameter) -> Any:
    described = parameter.type_descriptor
    return get_args(described.annotation)[0] if described.is_list else described.annotation
