"""Which detector serves which camera."""

from collections.abc import Sequence

from camtrack.detection.boxes import Detector
from camtrack.detection.motion import MotionDetector
from camtrack.detection.weights import find_weights
from camtrack.detection.yolo import yolo_detector
from camtrack.errors import InputError
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.site import Site


def build_detectors(site: Site, cameras: Sequence[SiteCamera]) -> dict[str, Detector]:
    """A detector for each camera with footage."""
    settings = site.detector
    detectors: dict[str, Detector] = {}
    watched = []
    for camera in cameras:
        if camera.footage and camera.recorded:
            detectors[camera.name] = camera.recorded.for_frame
        elif camera.footage and settings.kind == "motion":
            detectors[camera.name] = MotionDetector(camera.model)
        elif camera.footage:
            watched.append(camera)
    if watched:
        sizes = [camera.model.size for camera in watched]
        try:
            weights = find_weights(settings.weights)
            yolo = yolo_detector(
                weights, sizes, settings.confidence, settings.size, settings.device
            )
        except InputError as error:
            raise site.error(("detector", "weights"), error) from None
        detectors |= {camera.name: yolo for camera in watched}
    return detectors
