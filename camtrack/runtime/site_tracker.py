"""From each instant's boxes to its snapshot: the trackers and the fusion stage of one site."""

from collections.abc import Mapping, Sequence

import shapely

from camtrack.detection.boxes import Boxes
from camtrack.estimation.box_sensor import BoxSensor
from camtrack.estimation.motion import DampedVelocity
from camtrack.fusion.rules import RULES
from camtrack.fusion.stage import Fusion
from camtrack.geometry.views import overlapping
from camtrack.runtime.area import Area
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.network import LocalNetwork
from camtrack.runtime.site import Site
from camtrack.runtime.stopwatch import Stopwatch
from camtrack.snapshot import Snapshot
from camtrack.tracking.emtic import Emtic
from camtrack.tracking.jpda import Jpda
from camtrack.tracking.local import Tracker

HANDOVER_MARGIN = 1.0
"""Metres around its view in which a node holds tracks, so that it knows who is about to enter."""
_ROUNDS_WITH_MISSING_LINKS = 10


class SiteTracker:
    def __init__(self, site: Site, cameras: Sequence[SiteCamera], stopwatch: Stopwatch) -> None:
        self.area = _area(site, cameras)
        self._stopwatch = stopwatch
        self._sensors = {camera.name: BoxSensor(camera.model) for camera in cameras}
        motion = DampedVelocity()
        reaches = {camera.name: camera.view.buffer(HANDOVER_MARGIN) for camera in cameras}
        overlaps = overlapping(reaches)
        self.neighbours = _neighbours(site, overlaps)
        all_linked = all(set(overlaps[name]) <= set(self.neighbours[name]) for name in overlaps)
        rounds = site.tracker.rounds or (1 if all_linked else _ROUNDS_WITH_MISSING_LINKS)

        def tracker(name: str) -> Tracker:
            if site.tracker.kind == "jpda":
                return Jpda(name, motion)
            return Emtic(name, motion, reaches[name], rounds)

        # In order of name, so that the order of the site file cannot change the tracks.
        self._network = LocalNetwork({n: tracker(n) for n in sorted(reaches)}, self.neighbours)
        self._fusion = Fusion(motion, RULES[site.fusion.rule])

    def step(self, time: float, boxes: Mapping[str, Boxes]) -> Snapshot:
        """`boxes` holds the cameras that have a frame at this instant."""
        with self._stopwatch.timing("track"):
            scans = {name: self._sensors[name].scan(found) for name, found in boxes.items()}
            reports = self._network.step(time, scans)
        with self._stopwatch.timing("fuse"):
            return Snapshot(time, self.area.people_inside(self._fusion.step(time, reports)))


def _area(site: Site, cameras: Sequence[SiteCamera]) -> Area:
    seen = shapely.union_all([camera.view for camera in cameras])
    if site.area is None:
        return Area(seen, drawn=False)
    outline = shapely.Polygon(site.area)
    if not outline.intersects(seen):
        raise site.error(
            ("area",), "no camera sees any of it. Give it in metres, on the calibrations' axes."
        )
    return Area(outline, drawn=True)


def _neighbours(site: Site, overlaps: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Links go both ways. A camera that lists its neighbours gets none by overlap."""
    links: dict[str, set[str]] = {name: set() for name in site.cameras}
    for name, camera in site.cameras.items():
        by_overlap = [other for other in overlaps[name] if site.cameras[other].neighbours is None]
        for other in by_overlap if camera.neighbours is None else camera.neighbours:
            links[name].add(other)
            links[other].add(name)
    return {name: sorted(others) for name, others in links.items()}
