"""`camtrack demo`."""

from pathlib import Path
from typing import Annotated

import typer

from camtrack.cli.evaluate import evaluate


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to use.")] = Path(
        "camtrack-demo"
    ),
    force: Annotated[bool, typer.Option("--force", help="Replace what the folder holds.")] = False,
) -> None:
    """Render a four-camera site, track its people and score the result. Needs no network."""
    from camtrack.cli.progress import progress_bar, track_site
    from camtrack.evaluation.demo.site import SITE_FILE, TRUTH_FILE, claim_folder, render_site
    from camtrack.runtime.results import TRACKS, refuse_overwrite
    from camtrack.runtime.site_file import load_site

    footage = out / "site"
    refuse_overwrite(out, force)
    claim_folder(footage, force)
    with progress_bar() as bar:
        task = bar.add_task("Rendering", total=1)
        render_site(footage, progress=lambda share: bar.update(task, completed=share))
    track_site(load_site(footage / SITE_FILE), out, overlay=True)
    print(f"\nAgainst the true positions in {footage / TRUTH_FILE}:")
    evaluate(footage / TRUTH_FILE, out / TRACKS)
