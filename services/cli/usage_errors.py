"""Saying what is wrong with a command line, in our words in place of the parser's."""

import os
import re
from difflib import get_close_matches

from typer import BadParameter, TyperException

from spowergraph.ingest.errors import excerpt
from spowergraph.ingest.wording import clause

from .values import Parameter, choices_of, expected, name_of

_REWORDINGS = {
    r"^Got unexpected extra argument\S* \((.*)\)$": r"too many arguments: \1",
    r"^No such option: (\S+) \(Possible options: (.*)\)$": r"no such option: \1. Did you mean \2?",
    r"^Option '(\S+)' requires an argument\.$": r"\1 needs a value",
    r"^Option '(\S+)' does not take a value\.$": r"\1 takes no value",
}


def explained(error: TyperException) -> str:
    if isinstance(error, BadParameter) and isinstance(error.param, Parameter):
        return _of_value(error, error.param)
    text = " ".join(error.format_message().split())
    for pattern, replacement in _REWORDINGS.items():
        text = re.sub(pattern, replacement, text)
    return clause(text[:1].lower() + text[1:])


def _of_value(error: BadParameter, parameter: Parameter) -> str:
    name = name_of(parameter)
    if not error.message:
        return clause(f"{name} is missing. {parameter.help or ''}")
    # The parser's validator keeps the value that it refused.
    details = getattr(error.__cause__, "errors", None)
    if details is None or not expected(parameter):
        return f"{name}: {clause(error.message.removeprefix('Value error, '))}"
    value = str(details()[0]["input"])
    if isinstance(parameter.envvar, str) and os.environ.get(parameter.envvar) == value:
        name = parameter.envvar
    close = get_close_matches(value.lower(), choices_of(parameter), 1)
    guess = f". Did you mean {close[0]}?" if close else ""
    return f"{name} must be {expected(parameter)}, not {excerpt(value)}{guess}"
