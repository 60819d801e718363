"""Which detector serves which camera."""

from collections.abc import Sequence

import numpy as np

from camtrack.detection.boxes import Detector
from camtrack.detection.motion import MotionDetector
from camtrack.detection.weights import find_weights
from camtrack.detection.yolo import yolo_detector
from camtrack.errors import InputError
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.site import Site
from camtrack.video.frames import Frame


class Detectors:
    def __init__(self, site: Site, cameras: Sequence[SiteCamera]) -> None:
        settings = site.detector
        watched = sum(camera.recorded is None for camera in cameras)
        self._yolo: Detector | None = None
        if watched and settings.kind == "yolo":
            try:
                weights = find_weights(settings.weights)
                self._yolo = yolo_detector(
                    weights, watched, settings.confidence, settings.size, settings.device
                )
            except InputError as error:
                raise site.error(("detector", "weights"), error) from None

    def for_camera(self, camera: SiteCamera) -> Detector:
        if camera.recorded:
            return camera.recorded.for_frame
        return self._yolo or MotionDetector(camera.model)

    def warm_up(self, cameras: Sequence[SiteCamera]) -> None:
        """Compile the model for these cameras now, and not while their frames go by."""
        if self._yolo:
            for width, height in {camera.model.size for camera in cameras if not camera.recorded}:
                self._yolo(Frame(0, np.zeros((height, width, 3), np.uint8)))
