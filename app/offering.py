"""Turning a question about a file into the whole commands that would answer it."""

import os
import re
import shlex
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from enum import Enum

import typer

from bruchid.abm.errors import InputError
from bruchid.analysis.tables.questions import Question, as_arguments

_BARE_ON_WINDOWS = re.compile(r"[\w./:=+\\-]+")


@contextmanager
def whole_commands(context: typer.Context, settled: Collection[str] = ()) -> Iterator[None]:
    """Ends a `Question` with a command for each answer.

    The answers stand in for the `settled` options. All else is repeated as it was given.
    """
    try:
        yield
    except Question as question:
        lines = [str(question)]
        if question.answers:
            lines.append("Run one of these:" if question.answers[1:] else "Run this:")
        for answer in question.answers:
            kept = _given_arguments(context, {*settled, *answer.options})
            words = ["bruchid", str(context.info_name), *kept, *as_arguments(answer.options)]
            lines += [f"  # if {answer.meaning}", f"  {' '.join(map(quoted, words))}"]
        raise InputError("\n".join(lines)) from None


def quoted(word: str) -> str:
    """One argument, on one line, as a shell will take it unchanged."""
    if os.name == "nt":
        # PowerShell expands nothing between single quotes.
        return word if _BARE_ON_WINDOWS.fullmatch(word) else "'" + word.replace("'", "''") + "'"
    if word.isprintable():
        return shlex.quote(word)
    escaped = (
        chr(b) if 32 <= b < 127 and b not in b"'\\" else f"\\x{b:02x}" for b in os.fsencode(word)
    )
    return f"$'{''.join(escaped)}'"


def _given_arguments(context: typer.Context, without: Collection[str]) -> list[str]:
    arguments = []
    for parameter in context.command.params:
        name = str(parameter.name)
        source = context.get_parameter_source(name)
        if name in without or source is None or source.name != "COMMANDLINE":
            continue
        value = context.params[name]
        for one in value if isinstance(value, list | tuple) else [value]:
            text = str(one.value if isinstance(one, Enum) else one)
            if parameter.param_type_name == "argument":
                arguments.append(f"./{text}" if text.startswith("-") else text)
            else:
                arguments += [parameter.opts[0]] if one is True else [parameter.opts[0], text]
    return arguments
