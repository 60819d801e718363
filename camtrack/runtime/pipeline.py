"""The whole path from a site's sources to snapshots."""

import logging
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass

from camtrack.runtime.cameras import open_cameras
from camtrack.runtime.clock import Observation, instants
from camtrack.runtime.detectors import build_detectors
from camtrack.runtime.site import Site
from camtrack.runtime.site_tracker import SiteTracker
from camtrack.runtime.stopwatch import Stopwatch
from camtrack.runtime.worker import observe
from camtrack.snapshot import Snapshot

_log = logging.getLogger("camtrack")


@dataclass(frozen=True)
class Instant:
    snapshot: Snapshot
    observations: list[Observation]


class Pipeline:
    """Making one checks all the input; nothing is tracked until it is iterated."""

    def __init__(self, site: Site) -> None:
        self.site = site
        self.stopwatch = Stopwatch()
        self.cameras = open_cameras(site)
        self.tracker = SiteTracker(site, self.cameras, self.stopwatch)
        self._detectors = build_detectors(site, self.cameras)
        self.start = min(camera.time_offset for camera in self.cameras)
        self.end = max(camera.time_offset + (camera.duration or 0) for camera in self.cameras)

    @property
    def warnings(self) -> list[str]:
        return [text for c in self.cameras if c.footage for text in c.footage.warnings]

    def instants(
        self, duration: float | None = None, keep_images: bool = False
    ) -> Generator[Instant, None, None]:
        # A file of boxes cannot show that its camera went on and saw nobody, so it is taken to
        # last as long as the longest footage of the site.
        longest = max(camera.duration or 0 for camera in self.cameras)
        with ExitStack() as stack:
            streams = [
                observe(
                    camera, self._detectors.get(camera.name), self.stopwatch, longest, keep_images
                )
                for camera in self.cameras
            ]
            for group in instants(stack.enter_context(closing(stream)) for stream in streams):
                time = group[-1].time
                if duration is not None and time - self.start >= duration:
                    return
                boxes = {observation.camera: observation.boxes for observation in group}
                yield Instant(self.tracker.step(time, boxes), group)

    def snapshots(self) -> Generator[Snapshot, None, None]:
        with closing(self.instants()) as instants:
            for instant in instants:
                yield instant.snapshot
        for warning in self.warnings:
            _log.warning(warning)
