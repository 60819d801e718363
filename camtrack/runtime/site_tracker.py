"""From each instant's boxes to its snapshot: the trackers and the fusion stage of one site."""

from collections.abc import Mapping, Sequence

import shapely

from camtrack.detection.boxes import Boxes
from camtrack.estimation.assumptions import Assumptions
from camtrack.estimation.box_sensor import BoxSensor, Ignores
from camtrack.estimation.motion import MOTIONS
from camtrack.geometry.views import overlapping
from camtrack.runtime.area import Area
from camtrack.runtime.assembly import build_fusion, build_network, schedule_for
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.site import Site
from camtrack.runtime.stopwatch import Stopwatch
from camtrack.snapshot import Snapshot
from camtrack.tracking.consensus import Schedule
from camtrack.tracking.emtic import Emtic


class SiteTracker:
    def __init__(self, site: Site, cameras: Sequence[SiteCamera], stopwatch: Stopwatch) -> None:
        self._site = site
        self._stopwatch = stopwatch
        self._assumed = Assumptions(MOTIONS[site.tracker.motion]())
        self._sensors: dict[str, BoxSensor] = {}
        self.neighbours: dict[str, list[str]] = {}
        kinds = {name: camera.tracker or site.tracker.kind for name, camera in site.cameras.items()}
        self._network = build_network(kinds, self._assumed, self.neighbours, {}, Schedule())
        self._fusion = build_fusion(site.fusion, self._assumed, self.neighbours)
        self.set_cameras(cameras)
        seen = any(camera.view.intersects(self.area.shape) for camera in cameras)
        if not seen:
            problem = "no camera sees any of it. Give it in metres, on the calibrations' axes."
            raise site.error(("area",), problem)

    def set_cameras(self, cameras: Sequence[SiteCamera]) -> None:
        """Take up the cameras' present models and views. The tracks carry on."""
        site = self._site
        self.area = _area(site, cameras)
        # A node holds the tracks just beyond its view too, to know who is about to enter.
        reaches = {camera.name: camera.view.buffer(self._assumed.scale) for camera in cameras}
        overlaps = overlapping(reaches)
        self.neighbours.update(_neighbours(site, overlaps))
        schedule = schedule_for(site.tracker, self.neighbours, overlaps)
        for camera in cameras:
            name = camera.name
            if name not in self._sensors or self._sensors[name].camera is not camera.model:
                self._sensors[name] = BoxSensor(camera.model, site.cameras[name].ignore)
            if isinstance(node := self._network.nodes.get(name), Emtic):
                node.reach, node.schedule = reaches[name], schedule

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
