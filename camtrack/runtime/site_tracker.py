"""From each instant's boxes to its snapshot: the trackers and the fusion stage of one site."""

from collections.abc import Mapping, Sequence

import shapely

from camtrack.detection.boxes import Boxes
from camtrack.estimation.box_sensor import BoxSensor, Ignores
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

HANDOVER_MARGIN = 1.0
"""Metres around its view in which a node holds tracks, so that it knows who is about to enter."""
_ROUNDS_WITH_MISSING_LINKS = 10


class SiteTracker:
    def __init__(self, site: Site, cameras: Sequence[SiteCamera], stopwatch: Stopwatch) -> None:
        self._site = site
        self._stopwatch = stopwatch
        self._motion = DampedVelocity()
        self._sensors: dict[str, BoxSensor] = {}
        self._trackers: dict[str, Emtic | Jpda] = {}
        self._fusion = Fusion(self._motion, RULES[site.fusion.rule])
        self.set_cameras(cameras)
        seen = any(camera.view.intersects(self.area.shape) for camera in cameras)
        if not seen:
            problem = "no camera sees any of it. Give it in metres, on the calibrations' axes."
            raise site.error(("area",), problem)

    def set_cameras(self, cameras: Sequence[SiteCamera]) -> None:
        """Take up the cameras' present models and views. The tracks carry on."""
        site = self._site
        self.area = _area(site, cameras)
        reaches = {camera.name: camera.view.buffer(HANDOVER_MARGIN) for camera in cameras}
        overlaps = overlapping(reaches)
        self.neighbours = _neighbours(site, overlaps)
        all_linked = all(set(overlaps[name]) <= set(self.neighbours[name]) for name in overlaps)
        rounds = site.tracker.rounds or (1 if all_linked else _ROUNDS_WITH_MISSING_LINKS)
        # In order of name, so that the order of the site file cannot change the tracks.
        for camera in sorted(cameras, key=lambda camera: camera.name):
            name = camera.name
            if name not in self._sensors or self._sensors[name].camera is not camera.model:
                self._sensors[name] = BoxSensor(camera.model, site.cameras[name].ignore)
            if isinstance(node := self._trackers.get(name), Emtic):
                node.reach, node.rounds = reaches[name], rounds
            elif site.tracker.kind == "emtic":
                self._trackers[name] = Emtic(name, self._motion, reaches[name], rounds)
            elif node is None:
                self._trackers[name] = Jpda(name, self._motion)
        self._network = LocalNetwork(self._trackers, self.neighbours)

    def issue_ids_after(self, last_id: int) -> None:
        self._fusion.labels.issued = last_id

    def step(
        self, time: float, boxes: Mapping[str, Boxes], blind: Mapping[str, Ignores] | None = None
    ) -> Snapshot:
        """`boxes` holds the cameras that have a frame at this instant."""
        with self._stopwatch.timing("track"):
            scans = {
                name: self._sensors[name].scan(found, (blind or {}).get(name))
                for name, found in boxes.items()
            }
            reports = self._network.step(time, scans)
        with self._stopwatch.timing("fuse"):
            return Snapshot(time, self.area.people_inside(self._fusion.step(time, reports)))

    def predicted(self, time: float) -> Snapshot:
        """Where the people of the last step are a moment later. It changes nothing."""
        return Snapshot(time, self.area.people_inside(self._fusion.predicted(time)))


def _area(site: Site, cameras: Sequence[SiteCamera]) -> Area:
    if site.area is None:
        return Area(shapely.union_all([camera.view for camera in cameras]), drawn=False)
    return Area(shapely.Polygon(site.area), drawn=True)


def _neighbours(site: Site, overlaps: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Links go both ways. A camera that lists its neighbours gets none by overlap."""
    links: dict[str, set[str]] = {name: set() for name in site.cameras}
    for name, camera in site.cameras.items():
        by_overlap = [other for other in overlaps[name] if site.cameras[other].neighbours is None]
        for other in by_overlap if camera.neighbours is None else camera.neighbours:
            links[name].add(other)
            links[other].add(name)
    return {name: sorted(others) for name, others in links.items()}
