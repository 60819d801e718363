"""From each instant's boxes to its snapshot: the trackers and the fusion stage of one site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import shapely

from camtrack.detection.boxes import Boxes
from camtrack.estimation.assumptions import Assumptions
from camtrack.estimation.box_sensor import BoxSensor, Ignores
from camtrack.estimation.habits import Acquaintances
from camtrack.estimation.motion import MOTIONS
from camtrack.geometry.views import overlapping
from camtrack.identity.fixtures import Fixtures
from camtrack.identity.links import Sighting
from camtrack.identity.portraits import Portrait, Studio
from camtrack.identity.recognition import Recognition
from camtrack.identity.refining import Moment, refined
from camtrack.runtime.area import Area
from camtrack.runtime.assembly import build_fusion, build_network, schedule_for
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.site import Site
from camtrack.runtime.stopwatch import Stopwatch
from camtrack.snapshot import Snapshot, Track
from camtrack.tracking.consensus import Schedule
from camtrack.tracking.emtic import Emtic

SHARED_ERROR = 0.05
"""Metres that no filter sees: of all calibrations alike, and of where a body's centre is."""


class SiteTracker:
    def __init__(
        self, site: Site, cameras: Sequence[SiteCamera], stopwatch: Stopwatch, looks: int = 0
    ) -> None:
        """`looks` is the number of columns of appearance that boxes may carry."""
        self._site = site
        self._stopwatch = stopwatch
        self._assumed = Assumptions(MOTIONS[site.tracker.motion]())
        self._traits = 1 + looks
        self._sensors: dict[str, BoxSensor] = {}
        self.neighbours: dict[str, list[str]] = {}
        self._begin()
        self.set_cameras(cameras)
        seen = any(camera.view.intersects(self.area.shape) for camera in cameras)
        if not seen:
            problem = "no camera sees any of it. Give it in metres, on the calibrations' axes."
            raise site.error(("area",), problem)

    def _begin(self) -> None:
        site = self._site
        kinds = {name: camera.tracker or site.tracker.kind for name, camera in site.cameras.items()}
        self._network = build_network(kinds, self._assumed, self.neighbours, {}, Schedule())
        self._fusion = build_fusion(site.fusion, self._assumed, self.neighbours)
        self._studio = Studio(self._traits)
        self._recognition = Recognition(self._traits, site.identity.memory)
        self._fixtures = Fixtures()

    def set_cameras(self, cameras: Sequence[SiteCamera]) -> None:
        """Take up the cameras' present models and views. The tracks carry on."""
        site, self._cameras = self._site, cameras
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
        self._recognition.issued = last_id

    def step(
        self, time: float, boxes: Mapping[str, Boxes], blind: Mapping[str, Ignores] | None = None
    ) -> Snapshot:
        """`boxes` holds the cameras that have a frame at this instant."""
        tracks, portraits = self._fused(time, boxes, blind or {})
        with self._stopwatch.timing("fuse"):
            self._recognition.step(time, tracks, portraits)
            self._fixtures.watch(time, tracks)
            return self._snapshot(time, tracks)

    def predicted(self, time: float) -> Snapshot:
        """Where the people of the last step are a moment later. It changes nothing."""
        return self._snapshot(time, self._fusion.predicted(time))

    def refined(self, steps: Sequence[tuple[float, Mapping[str, Boxes]]]) -> list[Snapshot]:
        """The same steps again, with hindsight and with the biases that the cameras have learnt."""
        self._begin()
        self.set_cameras(self._cameras)
        for sensor in self._sensors.values():
            sensor.acquaintances = Acquaintances()
        moments, fixtures = [], set[int]()
        for time, boxes in steps:
            tracks, portraits = self._fused(time, boxes, {})
            self._fixtures.watch(time, tracks)
            people = {track.id for track in self._fixtures.people(tracks)}
            fixtures = (fixtures | {track.id for track in tracks}) - people
            seen = zip(tracks, portraits, strict=True)
            moments.append(
                Moment(time, [Sighting(time, t, p, self._fusion.born(t.id)) for t, p in seen])
            )
        for moment in moments:
            moment.sightings[:] = [s for s in moment.sightings if s.track.id not in fixtures]
        with self._stopwatch.timing("fuse"):
            whole = refined(moments, self._assumed.motion, self.area.people_inside)
        return [Snapshot(m.time, _widened(each)) for m, each in zip(moments, whole, strict=True)]

    def _fused(
        self, time: float, boxes: Mapping[str, Boxes], blind: Mapping[str, Ignores]
    ) -> tuple[list[Track], list[Portrait]]:
        with self._stopwatch.timing("track"):
            scans = {n: self._sensors[n].scan(found, blind.get(n)) for n, found in boxes.items()}
            reports = self._network.step(time, scans)
        with self._stopwatch.timing("fuse"):
            tracks = self._fusion.step(time, reports)
            return tracks, self._studio.take(time, self._fusion.glimpses(t.id for t in tracks))

    def _snapshot(self, time: float, tracks: Sequence[Track]) -> Snapshot:
        people = self._recognition.named(self._fixtures.people(tracks))
        return Snapshot(time, _widened(self.area.people_inside(people)))


def _widened(tracks: Sequence[Track]) -> tuple[Track, ...]:
    floor = SHARED_ERROR**2
    return tuple(replace(t, var_x=t.var_x + floor, var_y=t.var_y + floor) for t in tracks)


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
