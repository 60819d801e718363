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


def site_yolo(site: Site, cameras: int) -> Detector | None:
    """The one model for this many cameras, if the site uses any."""
    settings = site.detector
    if not cameras or settings.kind != "yolo":
        return None
    try:
        weights = find_weights(settings.weights)
        return yolo_detector(weights, cameras, settings.confidence, settings.size, settings.device)
    except InputError as error:
        raise site.error(("detector", "weights"), error) from None


class Detectors:
    def __init__(self, site: Site, cameras: Sequence[SiteCamera]) -> None:
        self._yolo = site_yolo(site, sum(camera.recorded is None for camera in cameras))

    def for_camera(self, camera: SiteCamera) -> Detector:
        if camera.recorded:
            return camera.recorded.for_frame
        return self._yolo or MotionDetector(camera.model)

    def warm_up(self, cameras: Sequence[SiteCamera]) -> None:
        """Compile the model for these cameras now, and not while their frames go by."""
        if self._yolo:
            for width, height in {camera.model.size for camera in cameras if not camera.recorded}:
                self._yolo(Frame(0, np.zeros((height, width, 3), np.uint8)))
