"""The real cases, detected once and then tracked with any settings."""

from collections.abc import Sequence
from functools import cache

from common import data_folder

from camtrack.detection.boxes import Boxes
from camtrack.evaluation.metrics import Scores, score
from camtrack.evaluation.positions import read_positions
from camtrack.runtime.cameras import open_cameras
from camtrack.runtime.pipeline import FilePipeline
from camtrack.runtime.site_file import load_site
from camtrack.runtime.site_tracker import SiteTracker
from camtrack.runtime.stopwatch import Stopwatch

GATES = {"terrace": 0.5, "terrace-pair": 0.5, "cmc1": 0.5, "cmc2": 0.5, "wildtrack": 1.0}
MAIN_CASES = [case for case in GATES if case != "terrace-pair"]


@cache
def detected(case: str) -> list[tuple[float, dict[str, Boxes]]]:
    instants = FilePipeline(load_site(data_folder() / case / "site.yaml")).instants()
    return [(i.snapshot.time, {o.camera: o.boxes for o in i.observations}) for i in instants]


def tracked(case: str, overrides: Sequence[str]) -> tuple[Scores, float]:
    """The scores, and the seconds that tracking and fusion took."""
    folder, stopwatch = data_folder() / case, Stopwatch()
    site = load_site(folder / "site.yaml", overrides)
    tracker = SiteTracker(site, open_cameras(site), stopwatch)
    snapshots = (tracker.step(time, boxes) for time, boxes in detected(case))
    tracks = {s.time: {str(t.id): (t.x, t.y) for t in s.tracks} for s in snapshots}
    scores = score(read_positions(folder / "truth.csv"), tracks, GATES[case])
    return scores, sum(stopwatch.seconds.values())
