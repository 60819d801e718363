"""The arguments that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

from camtrack.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:8000"

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, like tracker.kind=jpda."),
]


def check_duration(seconds: float | None) -> None:
    if seconds is not None and not seconds > 0:
        raise InputError(f"--duration {seconds:g}: give a positive number of seconds.")
