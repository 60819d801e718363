"""The path from live cameras to snapshots."""

import math
import os
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

from camtrack.runtime.clock import Observation
from camtrack.runtime.live.exchange import Exchange
from camtrack.runtime.live.feeds import Context, Feed, ReplayFeed, StreamFeed
from camtrack.runtime.live.lateness import Lateness
from camtrack.runtime.live.site_clock import SiteClock
from camtrack.runtime.pipeline import Instant, Pipeline
from camtrack.runtime.site import Site
from camtrack.snapshot import Snapshot

_LEAD = 0.2
_SHUTDOWN = 6.0
"""Seconds to wait for a thread that is stuck on a silent camera."""


class LivePipeline(Pipeline):
    """Files among the sources are played at their true speed, once or in a loop."""

    is_live = True

    def __init__(self, site: Site, loop: bool = False) -> None:
        super().__init__(site)
        self.clock = SiteClock()
        self._loop = loop
        self._failure: BaseException | None = None

    @property
    def length(self) -> float | None:
        return None if self._loop else super().length

    def continue_after(self, time: float, last_id: int) -> None:
        """Carry on from an earlier run."""
        self.clock.continue_after(time)
        self.tracker.issue_ids_after(last_id)

    def instants(
        self, duration: float | None = None, keep_images: bool = False
    ) -> Generator[Instant, None, None]:
        lateness = Lateness(self.health, self.site.live.max_wait)
        with self._running() as (exchange, feeds, start):

            def reported(snapshot: Snapshot, group: list[Observation]) -> Instant:
                in_unix_time = replace(snapshot, time=self.clock.to_unix(snapshot.time))
                return self._instant(in_unix_time, group, snapshot.time - start)

            previous = math.inf
            while duration is None or self.clock.now() - start < duration:
                if self._failure:
                    raise self._failure
                if all(feed.health.state == "ended" for feed in feeds) and exchange.is_empty:
                    return
                if (due := exchange.next_instant()) is None:
                    continue
                time, group = due
                for skipped in exchange.skipped(previous, time):
                    yield reported(self.tracker.predicted(skipped), [])
                previous = time
                if any(f.camera is not c for f, c in zip(feeds, self.cameras, strict=True)):
                    self.cameras = [feed.camera for feed in feeds]
                    self.tracker.set_cameras(self.cameras)
                cameras = {camera.name: camera for camera in self.cameras}
                boxes = {seen.camera: seen.boxes for seen in group}
                snapshot = self.tracker.step(time, boxes, lateness.blind_spots(cameras))
                lateness.learn(snapshot, group, cameras)
                yield reported(snapshot, group)

    @contextmanager
    def _running(self) -> Iterator[tuple[Exchange, list[Feed], float]]:
        now, wait = self.clock.now, self.site.live.max_wait
        # A negative time_offset declares a delay, which is then waited for too.
        lanes = {c.name: (self.health[c.name], wait - min(c.time_offset, 0)) for c in self.cameras}
        exchange, stop = Exchange(lanes, now), threading.Event()
        context = Context(self.site, exchange, self.detectors.for_camera, self.stopwatch, now, stop)
        feeds: list[Feed] = [
            StreamFeed(camera, self.health[camera.name], context)
            if camera.address
            else ReplayFeed(camera, self.health[camera.name], context, self.longest, self._loop)
            for camera in self.cameras
        ]
        self.detectors.warm_up([camera for camera in self.cameras if camera.footage])
        files = [camera.time_offset for camera in self.cameras if not camera.address]
        start = now() + _LEAD * bool(files)
        zero = start - min(files, default=0)
        self.zero = self.clock.to_unix(zero)
        jobs: list[Callable[[], None]] = [partial(feed.run, zero) for feed in feeds]
        jobs += [partial(_detect, exchange, stop)] * min(len(feeds), os.cpu_count() or 1)
        threads = [threading.Thread(target=self._guard, args=(job,), daemon=True) for job in jobs]
        for thread in threads:
            thread.start()
        try:
            yield exchange, feeds, start
        finally:
            stop.set()
            deadline = now() + _SHUTDOWN
            for thread in threads:
                thread.join(max(deadline - now(), 0))

    def _guard(self, job: Callable[[], None]) -> None:
        try:
            job()
        except BaseException as error:  # a dead thread must not leave the run quietly half blind
            self._failure = error


def _detect(exchange: Exchange, stop: threading.Event) -> None:
    while not stop.is_set():
        if capture := exchange.take():
            exchange.deliver(capture.detect(capture.time))
