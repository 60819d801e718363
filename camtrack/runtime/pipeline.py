"""The whole path from a site's sources to snapshots."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass

from camtrack.runtime.cameras import open_cameras
from camtrack.runtime.clock import Observation, instants
from camtrack.runtime.detectors import Detectors
from camtrack.runtime.doubts import doubts
from camtrack.runtime.health import CameraHealth
from camtrack.runtime.site import Site
from camtrack.runtime.site_tracker import SiteTracker
from camtrack.runtime.stopwatch import Stopwatch
from camtrack.runtime.worker import observe
from camtrack.snapshot import Snapshot

_RATE_PERIOD = 2.0
_SILENCE = 2.0

_log = logging.getLogger("camtrack")


@dataclass(frozen=True)
class Instant:
    snapshot: Snapshot
    observations: list[Observation]
    elapsed: float
    """Seconds since the run began. Unlike the snapshot's time, it never jumps."""
    watching: frozenset[str]
    """The cameras that have had a frame lately."""


class Pipeline(ABC):
    """Making one checks all the input; nothing is tracked until it is iterated."""

    is_live = False
    was_cut_short = False
    """Its reading was stopped, and all that it has read is still to be written."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.stopwatch = Stopwatch()
        self.cameras = open_cameras(site)
        known = [camera for camera in self.cameras if not camera.address]  # a stream's size is not
        recorded = {camera.name: camera.recorded for camera in known if camera.recorded}
        for doubt in doubts(site, {camera.name: camera.model for camera in known}, recorded):
            _log.warning(f"{doubt} `camtrack check` tells more.")
        self.detectors = Detectors(site, self.cameras)
        self.tracker = SiteTracker(site, self.cameras, self.stopwatch, self.detectors.looks)
        self.health = {camera.name: CameraHealth(camera.name) for camera in self.cameras}
        self.zero = 0.0
        """The reported time that stands for 0 s of the files."""
        self.longest = max(camera.duration or 0 for camera in self.cameras)
        """A file of boxes cannot show that its camera went on and saw nobody, so it is taken to
        last this long: as long as the longest footage of the site."""
        self._last_frame: dict[str, float] = {}
        self._counted = (0.0, dict.fromkeys(self.health, 0))

    @abstractmethod
    def instants(
        self, duration: float | None = None, keep_images: bool = False
    ) -> Generator[Instant, None, None]: ...

    @property
    def length(self) -> float | None:
        """Seconds from the first frame to the last, if known."""
        if any(camera.address for camera in self.cameras):
            return None
        end = max(camera.time_offset + (camera.duration or 0) for camera in self.cameras)
        return end - min(camera.time_offset for camera in self.cameras) or None

    @property
    def warnings(self) -> list[str]:
        return [text for c in self.cameras if c.footage for text in c.footage.warnings]

    def snapshots(self) -> Generator[Snapshot, None, None]:
        with closing(self.instants()) as instants:
            for instant in instants:
                yield instant.snapshot
        for warning in self.warnings:
            _log.warning(warning)

    def _instant(self, snapshot: Snapshot, group: Sequence[Observation], elapsed: float) -> Instant:
        for seen in group:
            self.health[seen.camera].frames += 1
            self._last_frame[seen.camera] = elapsed
        then, counts = self._counted
        if elapsed - then >= _RATE_PERIOD:
            for name, health in self.health.items():
                health.fps = (health.frames - counts[name]) / (elapsed - then)
            self._counted = (elapsed, {name: health.frames for name, health in self.health.items()})
        watching = frozenset(name for name, t in self._last_frame.items() if elapsed - t < _SILENCE)
        return Instant(snapshot, list(group), elapsed, watching)


class FilePipeline(Pipeline):
    """Every frame, as fast as the machine allows."""

    def instants(
        self, duration: float | None = None, keep_images: bool = False
    ) -> Generator[Instant, None, None]:
        start = min(camera.time_offset for camera in self.cameras)
        for health in self.health.values():
            health.state = "up"
        with ExitStack() as stack:
            streams = [
                observe(c, self.detectors.for_camera(c), self.stopwatch, self.longest, keep_images)
                for c in self.cameras
            ]
            for group in instants(stack.enter_context(closing(stream)) for stream in streams):
                time = group[-1].time
                if duration is not None and time - start >= duration:
                    return
                for seen in group:
                    self.health[seen.camera].received += 1
                boxes = {seen.camera: seen.boxes for seen in group}
                yield self._instant(self.tracker.step(time, boxes), group, time - start)
