"""A camera's worker: from its frames to observations."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Generator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice

from camtrack.detection.boxes import Detector, no_boxes
from camtrack.detection.thrift import Need, Thrift
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.clock import Observation
from camtrack.runtime.prefetch import prefetch
from camtrack.runtime.stopwatch import Stopwatch
from camtrack.video.frames import Footage, Frame

_LEAD_FRAMES, _LEAD_SECONDS = 12, 0.1
"""On files a frame is judged by the tracks of this much earlier, so that detection can run ahead
of tracking and still not depend on the timing of threads."""
_PICTURES_AHEAD = 4
_BURST = 24
"""Frames that are tracked in one go. Inference would empty the CPU's caches between single ones."""
_ROOM = threading.Semaphore(2 * (os.cpu_count() or 1))
"""For the pictures of all cameras that are in detection, or wait for it."""


@dataclass
class Worker:
    camera: SiteCamera
    detector: Detector
    thrift: Thrift | None
    """None where every frame is detected."""
    need: Callable[[float | None], Need]
    stopwatch: Stopwatch
    keep_images: bool
    at_once: int
    """Frames in detection at a time: 1 for a detector that needs them in order."""

    def observe(self, time: float, frame: Frame, arrived: float) -> Observation:
        """A live frame. `time` is on the site's time line."""
        return self._observation(time, frame, self._wants(time, frame, None), arrived)

    def read(self, duration: float, after: float = -math.inf) -> Generator[Observation, None, None]:
        """Its files, decoded and detected on threads of their own. Boxes last `duration`."""
        camera = self.camera
        if camera.footage:
            burst = _BURST if self.thrift is None and not self.keep_images else 1
            ahead = _PICTURES_AHEAD if self.keep_images else max(_LEAD_FRAMES, burst)
            with (
                ThreadPoolExecutor(self.at_once) as pool,
                closing(prefetch(self._begun(camera.footage, after, pool), ahead)) as begun,
            ):
                while some := list(islice(begun, burst)):
                    yield from [
                        each.result() if isinstance(each, Future) else each for each in some
                    ]
        elif camera.recorded:
            for time in camera.recorded.times(duration):
                if (site_time := self._site_time(time)) > after:
                    yield Observation(site_time, camera.name, camera.recorded.at(time), None)

    def _begun(
        self, footage: Footage, after: float, pool: Executor
    ) -> Generator[Observation | Future[Observation], None, None]:
        recent, judged_at = deque[float](), -math.inf
        for frame in self.stopwatch.timed("decode", footage.frames()):
            if (time := self._site_time(frame.time)) <= after:
                continue
            while len(recent) >= _LEAD_FRAMES and time - recent[0] >= _LEAD_SECONDS:
                judged_at = recent.popleft()
            recent.append(time)
            if self._wants(time, frame, judged_at):
                yield self._submit(time, frame, pool)
            else:
                yield self._observation(time, frame, False)

    def _submit(self, time: float, frame: Frame, pool: Executor) -> Future[Observation]:
        with ExitStack() as stack:
            stack.enter_context(_ROOM)
            with self.stopwatch.timing("decode"):
                made = Frame(frame.time, frame.image)
            future = pool.submit(self._observation, time, made, True)
            held = stack.pop_all()
        future.add_done_callback(lambda _: held.close())
        return future

    def _wants(self, time: float, frame: Frame, judged_at: float | None) -> bool:
        return self.thrift is None or self.thrift.wants(time, frame, self.need(judged_at))

    def _observation(
        self, time: float, frame: Frame, is_wanted: bool, arrived: float = 0.0
    ) -> Observation:
        boxes = no_boxes()
        if is_wanted:
            with self.stopwatch.timing("detect"):
                boxes = self.detector(frame)
        # Live, the floor under the map is drawn from the frames that were detected.
        image = frame.image if self.keep_images or (is_wanted and arrived) else None
        return Observation(time, self.camera.name, boxes, image, arrived, is_wanted)

    def _site_time(self, time: float) -> float:
        return round(time + self.camera.time_offset, 6)
