"""A run as the terminal shows it: a progress bar, Ctrl-C, warnings and where the results are."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich.console import Console

from camtrack.cli.bar import progress_bar
from camtrack.outputs.history.schema import HISTORY
from camtrack.runtime.folder import EVENTS, MAP, OVERLAY, SEGMENTS, SUMMARY, TRACKS
from camtrack.runtime.opening import open_pipeline
from camtrack.runtime.pipeline import Instant
from camtrack.runtime.refined_pipeline import RefinedPipeline
from camtrack.runtime.results import write_results
from camtrack.runtime.site import Site

if TYPE_CHECKING:
    from camtrack.web.server import Server

INTERRUPTED = 130


def track_site(
    site: Site,
    out: Path,
    *,
    overlay: bool = False,
    duration: float | None = None,
    server: "Server | None" = None,
    replay: bool = False,
    loop: bool = False,
    refine: bool = False,
) -> None:
    with Console(stderr=True).status("Opening the cameras and the detector"):
        pipeline = open_pipeline(site, replay, loop, refine)
    length = min(filter(None, (pipeline.length, duration)), default=None)
    with stop_requests() as stop, progress_bar(bool(length) or not pipeline.is_live) as bar:
        task = bar.add_task("Tracking", total=length)

        def carry_on(instant: Instant) -> bool:
            bar.update(task, completed=max(instant.elapsed, 0))
            return not stop.is_set()

        if isinstance(pipeline, RefinedPipeline):
            pipeline.on_reading = carry_on
        show = server.showing if server else None
        summary = write_results(
            pipeline, out, overlay=overlay, duration=duration, carry_on=carry_on, show=show
        )
        if summary["complete"]:
            bar.update(task, total=1, completed=1)

    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    people, frames, seconds = summary["people"], summary["frames"], summary["wall_s"]
    print(f"Tracked {people} id(s) in {frames} frames, in {seconds:.1f} s.")
    for name in (TRACKS, EVENTS, HISTORY, SUMMARY, MAP, OVERLAY, SEGMENTS):
        if (out / name).exists() and not loop:
            print(f"  {Path(name).stem:8} {out / name}")
    if not summary["complete"]:
        print("Stopped early; the files hold everything up to then.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C and SIGTERM into a flag, so that the run ends between two instants."""
    stop = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
