"""`camtrack run`."""

from pathlib import Path
from typing import Annotated

import typer

from camtrack.cli.options import Overrides, SiteArgument, check_duration


def run(
    site: SiteArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    overrides: Overrides = None,
    overlay: Annotated[
        bool, typer.Option("--overlay", help="Also write the overlay video.")
    ] = False,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this many seconds of footage.")
    ] = None,
    serve: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Show the run on a web page.")
    ] = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Play files at their true speed, as if live.")
    ] = False,
    refine: Annotated[
        bool, typer.Option("--refine", help="Look ahead in recorded footage, for better tracks.")
    ] = False,
    force: Annotated[bool, typer.Option("--force", help="Replace earlier results.")] = False,
) -> None:
    """Track the people of a site, from files or live cameras."""
    check_duration(duration)
    from camtrack.cli.progress import track_site
    from camtrack.runtime.folder import refuse_overwrite
    from camtrack.runtime.site_file import load_site

    loaded = load_site(site, overrides or ())
    refuse_overwrite(out, live=replay or loaded.has_streams, force=force)
    server = None
    if serve is not None:
        from camtrack.web.server import Server

        server = Server(serve)
    track_site(
        loaded, out, overlay=overlay, duration=duration, server=server, replay=replay, refine=refine
    )
