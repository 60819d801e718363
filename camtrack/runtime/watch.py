"""A site's events: at its zones and lines, and of its cameras."""

import logging

import numpy as np
import shapely

from camtrack.outputs.events import Event, EventDetector, Line, Zone
from camtrack.runtime.pipeline import Instant, Pipeline

_ROOM_TO_CROSS = 0.5

_log = logging.getLogger("camtrack")


class Watch:
    def __init__(self, pipeline: Pipeline) -> None:
        site, area = pipeline.site, pipeline.layout.area.shape
        self._pipeline = pipeline
        self.detector = EventDetector(
            [Zone(name, np.array(zone.outline), zone.dwell) for name, zone in site.zones.items()],
            [Line(name, np.array(ends)) for name, ends in site.lines.items()],
        )
        self._states = {name: health.state for name, health in pipeline.health.items()}
        self._seen_by: dict[str, set[str]] = {}
        self._judged_for: object = None
        shapes = {("zones", zone.name): zone.shape for zone in self.detector.zones}
        shapes |= {("lines", name): shapely.LineString(ends) for name, ends in site.lines.items()}
        for keys, shape in shapes.items():
            # A stream's view is only a guess until it has answered.
            if not shape.intersects(area) and (site.area or not site.has_streams):
                raise site.error(
                    keys, "lies outside the area in which people are reported. Move it."
                )
            if keys[0] == "lines" and not shape.intersects(area.buffer(-_ROOM_TO_CROSS)):
                problem = "lies on the area's edge, where crossings are missed. Enlarge the area."
                _log.warning("%s", site.error(keys, problem))

    def events(self, instant: Instant) -> list[Event]:
        pipeline, time = self._pipeline, instant.snapshot.time
        if self._judged_for is not pipeline.cameras:
            self._judged_for = pipeline.cameras
            self._seen_by = {
                zone.name: {c.name for c in pipeline.cameras if c.view.intersects(zone.shape)}
                for zone in self.detector.zones
            }
        events = []
        if pipeline.is_live:
            for name, health in pipeline.health.items():
                if (state := health.state) != self._states[name]:
                    self._states[name] = state
                    events.append(Event(time, "camera", name, detail=state))
        watched = [zone for zone, cameras in self._seen_by.items() if cameras & instant.watching]
        return events + self.detector.step(instant.snapshot, instant.elapsed, watched)
