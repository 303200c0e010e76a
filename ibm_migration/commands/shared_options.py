"""The options that several commands share, each with its type and its help.

A Python command names these types in its signature, and `documents_shared_options` adds their help
to its docstring. The command line uses the same declarations for its flags.
"""

import inspect
import os
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar, get_args, get_origin

from typer import Option

Command = TypeVar("Command", bound=Callable[..., Any])

Overrides = Annotated[
    Mapping[str, Any] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the scenario for this command. It can be repeated.",
    ),
    'Give a dict, such as `{"parr.phi": 0.9}`.',
]
Seed = Annotated[
    int | None,
    Option(help="The random seed. By default the scenario's, or else one is drawn and recorded."),
]
Years = Annotated[int | None, Option(help="The years to simulate. By default, the scenario's.")]
Replicates = Annotated[
    int | None, Option(help="The number of independent runs. By default, the scenario's.")
]
Replicate = Annotated[int | None, Option(help="Replay only the replicate with this number.")]
Today = Annotated[
    int | None,
    Option(help="The last year that has already happened. By default, the scenario's."),
]
SameStart = Annotated[
    bool,
    Option(
        "--same-start",
        help="Let all points share the scenario's past, and take their values after `today`. "
        "Otherwise each point starts from its own equilibrium.",
    ),
]
Columns = Annotated[
    Mapping[str, str] | None,
    Option(
        "--column",
        metavar="NAME=HEADING",
        help="Say which heading of the record stands for which output column.",
    ),
    'Give a dict, such as `{"spawners": "Escapement"}`.',
]
Reading = Annotated[
    Mapping[str, Any] | None,
    "How to read the record's file: a dict with any of `sheet`, `decimal`, `year_column`, "
    "`river_column`, `where`, `missing` and `keep`.",
]
Engine = Annotated[
    str | type,
    Option(help="Either `arrays` or `agents`. Both give the same fish, and `arrays` is faster."),
    "It may also be your own subclass of `ArrayEngine` or `AgentEngine`.",
]
Rules = Annotated[
    Mapping[str, Any] | None, "Functions of your own, by the name of the rule that each replaces."
]
Jobs = Annotated[int | None, Option(help="The number of processes. By default, one for each core.")]
Scheduler = Annotated[
    str | None, Option(help="The address of a Dask scheduler, to run on a cluster.")
]
StudyFolder = Annotated[
    str | os.PathLike[str] | None,
    "The folder in which the study is stored. The same call then resumes it. By default, a "
    "temporary folder is used.",
]
Report = Annotated[bool, "Whether to write report.html and its figures, if `out` is given."]
Overwrite = Annotated[
    bool, Option("--overwrite", help="Replace the results that the output folder already holds.")
]
Progress = Annotated[bool, "Whether to show a progress bar in a terminal or a notebook."]

_SCENARIO = "A preset's name, a TOML file, a dict of keys, or a scenario from `load`."


def documents_shared_options(command: Command) -> Command:
    """Complete the `Args` of a command's docstring with the help of its shared options.

    Where the docstring describes an option itself, that description is kept.
    """
    if command.__doc__ is None:  # Python was started with -OO, which removes docstrings.
        return command
    opening, _, rest = inspect.cleandoc(command.__doc__).partition("Args:\n")
    listed, _, closing = rest.partition("\n\n")
    entries = re.findall(r"^    (\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE)
    described = {"scenario": _SCENARIO} | dict(entries)
    for name, annotation in command.__annotations__.items():
        if get_origin(annotation) is Annotated:
            plain_type, *help_parts = get_args(annotation)
            sentences = (part if isinstance(part, str) else part.help for part in help_parts)
            described.setdefault(name, " ".join(sentences))
            command.__annotations__[name] = plain_type  # `help` then shows a short signature.
    lines = (f"    {name}: {described[name]}\n" for name in inspect.signature(command).parameters)
    command.__doc__ = f"{opening}Args:\n{''.join(lines)}\n{closing}"
    return command
