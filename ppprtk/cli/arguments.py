"""What must be said of the command line before its parser, which drops repeats and quotes its words, sees it."""

import os
from collections.abc import Iterator, Sequence
from typing import Any

import typer

from ppprtk.diagnostics import InputError, hidden
from ppprtk.sources.names import refuse_secrets

_STREAMING = ("live", "vrs")
"""The commands whose arguments are addresses."""
_ADDRESS_FLAGS = ("--serve", "--mirror", "--scheduler", "--crs", "--frame")


def checked(app: typer.Typer, words: Sequence[str]) -> list[str]:
    """Remarks on repeated flags. Raises InputError for an address or a secret in a place that takes none."""
    command: Any = getattr(typer.main.get_command(app), "commands", {}).get(words[0] if words else "")
    options = {flag: each for each in getattr(command, "params", ()) for flag in (*each.opts, *each.secondary_opts)}
    given: dict[Any, list[str]] = {}
    for flag, value in _pairs(words, options):
        if flag in _ADDRESS_FLAGS or (not flag and command and words[0] in _STREAMING and value[:1] != "-"):
            pass
        elif not os.path.lexists(value):
            try:
                refuse_secrets(value)
            except InputError as error:
                raise InputError(f"{flag or 'an argument'}: {error}") from None
        if flag and not options[flag].multiple:
            given.setdefault(options[flag], []).append(value or flag)
    return [
        f"{max(option.opts, key=len)} is given {len(values)} times; only the last counts, {hidden(values[-1])}."
        for option, values in given.items()
        if len(set(values)) > 1
    ]


def _pairs(words: Sequence[str], options: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Each known flag with its value, and every other word without a flag."""
    rest = iter(words)
    for word in rest:
        flag, equals, value = word.partition("=")
        if flag.startswith("-") and flag in options:
            yield flag, value if equals or options[flag].is_flag else next(rest, "")
        elif word.startswith("-") and word[:2] in options:
            yield word[:2], word[2:]
        else:
            yield "", hidden(word) if flag.startswith("--") and equals and flag == hidden(flag) else word
