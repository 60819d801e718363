"""A run as the terminal shows it: a progress bar, Ctrl-C, warnings and where the results are."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from camtrack.runtime.pipeline import Pipeline
from camtrack.runtime.results import MAP, OVERLAY, SUMMARY, TRACKS, write_results
from camtrack.runtime.site import Site
from camtrack.snapshot import Snapshot

INTERRUPTED = 130


def progress_bar() -> Progress:
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
    )
    return Progress(*columns, console=Console(stderr=True))


def track_site(site: Site, out: Path, *, overlay: bool, duration: float | None = None) -> None:
    with Console(stderr=True).status("Opening the cameras and the detector"):
        pipeline = Pipeline(site)
    length = min(pipeline.end - pipeline.start, duration or float("inf"))
    with _stop_requests() as stop, progress_bar() as bar:
        task = bar.add_task("Tracking", total=length or None)

        def carry_on(snapshot: Snapshot) -> bool:
            bar.update(task, completed=snapshot.time - pipeline.start)
            return not stop.is_set()

        summary = write_results(
            pipeline, out, overlay=overlay, duration=duration, carry_on=carry_on
        )
        if summary["complete"]:
            bar.update(task, total=1, completed=1)

    for warning in summary["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    people, frames, seconds = summary["people"], summary["frames"], summary["wall_s"]
    print(f"Tracked {people} id(s) in {frames} frames, in {seconds:.1f} s.")
    for name in (TRACKS, SUMMARY, MAP, *[OVERLAY] * overlay):
        print(f"  {Path(name).stem:8} {out / name}")
    if not summary["complete"]:
        print("Stopped early; the files hold everything up to then.", file=sys.stderr)
        raise typer.Exit(INTERRUPTED)


@contextmanager
def _stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C and SIGTERM into a flag, so that the run ends between two instants."""
    stop = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
