"""Which detector serves which camera."""

from collections.abc import Sequence

import numpy as np

from camtrack.detection.appearance import COLOURS, Describer, colours
from camtrack.detection.boxes import Boxes, Detector
from camtrack.detection.motion import MotionDetector
from camtrack.detection.reidentification import Reidentifier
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
        self._describe: Describer | None = None
        self.looks = 0
        """How many columns of appearance follow the score of each box that has a picture."""
        if site.identity.model:
            try:
                self._describe = model = Reidentifier(site.identity.model)
            except InputError as error:
                raise site.error(("identity", "model"), error) from None
            self.looks = model.width
        elif site.identity.appearance == "colour" and any(c.source for c in site.cameras.values()):
            self._describe, self.looks = colours, COLOURS

    def for_camera(self, camera: SiteCamera) -> Detector:
        detect, describe = self._finder(camera), self._describe
        if describe is None or not (camera.footage or camera.address):
            return detect

        def detect_and_describe(frame: Frame) -> Boxes:
            boxes = detect(frame)
            return np.hstack([boxes, describe(frame.image, boxes)])

        return detect_and_describe

    def _finder(self, camera: SiteCamera) -> Detector:
        if camera.recorded:
            return camera.recorded.for_frame
        return self._yolo or MotionDetector(camera.model)

    def warm_up(self, cameras: Sequence[SiteCamera]) -> None:
        """Compile the model for these cameras now, and not while their frames go by."""
        if self._yolo:
            for width, height in {camera.model.size for camera in cameras if not camera.recorded}:
                self._yolo(Frame(0, np.zeros((height, width, 3), np.uint8)))
