"""`camtrack demo`."""

import tempfile
from pathlib import Path
from typing import Annotated

import typer

from camtrack.cli.evaluate import evaluate
from camtrack.cli.serve import DEFAULT_ADDRESS


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to use.")] = Path(
        "camtrack-demo"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace what the folder holds.")] = False,
    serve: Annotated[
        bool,
        typer.Option("--serve", help="Play the site live on the page instead, keeping nothing."),
    ] = False,
    address: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where --serve listens.")
    ] = DEFAULT_ADDRESS,
) -> None:
    """Render a four-camera site, track its people and score the result. Needs no network."""
    from camtrack.cli.progress import track_site
    from camtrack.evaluation.demo.site import TRUTH_FILE, claim_folder
    from camtrack.runtime.folder import TRACKS, refuse_overwrite
    from camtrack.runtime.site_file import load_site

    if serve:
        from camtrack.web.server import Server

        server = Server(address)
        with tempfile.TemporaryDirectory() as scratch:
            site = load_site(_rendered(Path(scratch), seconds=None), ["history.keep_days=0.05"])
            track_site(site, Path(scratch) / "out", server=server, replay=True, loop=True)
        return
    footage = out / "site"
    refuse_overwrite(out, live=False, force=force)
    claim_folder(footage, force)
    track_site(load_site(_rendered(footage, seconds=30)), out, overlay=True)
    print(f"\nAgainst the true positions in {footage / TRUTH_FILE}:")
    evaluate(footage / TRUTH_FILE, out / TRACKS)


def _rendered(folder: Path, seconds: float | None) -> Path:
    from camtrack.cli.bar import progress_bar
    from camtrack.evaluation.demo.site import SITE_FILE, render_site

    with progress_bar() as bar:
        task = bar.add_task("Rendering", total=1)
        render_site(folder, seconds, progress=lambda share: bar.update(task, completed=share))
    return folder / SITE_FILE
