"""A camera's worker: decoding and detection, each on its own thread."""

import math
from collections.abc import Generator
from contextlib import closing

from camtrack.detection.boxes import Detector
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.clock import Observation
from camtrack.runtime.prefetch import prefetch
from camtrack.runtime.stopwatch import Stopwatch
from camtrack.video.frames import Footage

_FRAMES_AHEAD = 2
_BOXES_AHEAD = 16


def observe(
    camera: SiteCamera,
    detector: Detector,
    stopwatch: Stopwatch,
    duration: float,
    keep_images: bool,
    after: float = -math.inf,
) -> Generator[Observation, None, None]:
    """The camera's observations, on the site's time line. Recorded boxes last `duration`."""

    def site_time(time: float) -> float:
        return round(time + camera.time_offset, 6)

    def from_footage(footage: Footage) -> Generator[Observation, None, None]:
        with closing(
            prefetch(stopwatch.timed("decode", footage.frames()), _FRAMES_AHEAD)
        ) as frames:
            for frame in (frame for frame in frames if site_time(frame.time) > after):
                with stopwatch.timing("detect"):
                    boxes = detector(frame)
                image = frame.image if keep_images else None
                yield Observation(site_time(frame.time), camera.name, boxes, image)

    if camera.footage:
        depth = _FRAMES_AHEAD if keep_images else _BOXES_AHEAD
        yield from prefetch(from_footage(camera.footage), depth)
    elif camera.recorded:
        for time in camera.recorded.times(duration):
            if site_time(time) > after:
                yield Observation(site_time(time), camera.name, camera.recorded.at(time), None)
