"""`detector.precision: int8`: calibrate on the site's pictures once, and see that it holds."""

import hashlib
import logging
import threading
from collections.abc import Sequence
from contextlib import closing
from itertools import islice

from camtrack.arrays import Image
from camtrack.detection.quantization import quantize
from camtrack.detection.yolo import OpenVinoYolo, Yolo
from camtrack.errors import InputError
from camtrack.estimation.box_sensor import BIRTH_SCORE
from camtrack.geometry.boxes import overlaps
from camtrack.runtime.cameras import SiteCamera
from camtrack.runtime.looks import stream_frames
from camtrack.runtime.site import Site
from camtrack.video.frames import Frame

LEAST_KEPT = 0.95
"""Of the sure boxes, on pictures that it was not calibrated on."""
_PICTURES, _MOST_CAMERAS, _FEWEST_PEOPLE = 64, 8, 10
_EVERY = 10
_SAME_BOX = 0.7

_log = logging.getLogger("camtrack")


def lower_precision(site: Site, yolo: Yolo, cameras: Sequence[SiteCamera]) -> None:
    """Where that cannot be done or does not hold, the model stays as it is."""
    if not isinstance(yolo, OpenVinoYolo):
        raise site.error(("detector", "precision"), "is for a CPU. Set `detector.device: cpu`.")
    sources = sorted((c.name, str(site.cameras[c.name].source)) for c in cameras)
    key = hashlib.sha256(ascii((site.folder.resolve(), sources)).encode()).hexdigest()[:16]
    original = yolo.model_file
    folder = original.parent.with_name(f"{original.parent.name}-int8-{key}")
    if (folder / "holds").exists():
        return yolo.use(folder / "model.xml")

    chosen = cameras[:_MOST_CAMERAS]
    pictures = [p for c in chosen for p in _pictures(site, c, _PICTURES // len(chosen))]
    unseen = [Frame(0, picture) for picture in pictures[1::2]]
    sure = [boxes[boxes[:, 4] >= BIRTH_SCORE, :4] for boxes in map(yolo, unseen)]
    if (people := sum(map(len, sure))) < _FEWEST_PEOPLE:
        return _log.warning("int8 is not used yet: too few people were seen to calibrate it.")
    try:
        quantize(original, [yolo.as_input(picture) for picture in pictures[::2]], folder)
    except InputError as error:
        raise site.error(("detector", "precision"), error) from None
    yolo.use(folder / "model.xml")
    shared = (overlaps(b, yolo(frame)[:, :4]) for b, frame in zip(sure, unseen, strict=True))
    kept = sum((each > _SAME_BOX).any(1).sum() for each in shared) / people
    if kept >= LEAST_KEPT:
        (folder / "holds").touch()
    else:
        yolo.use(original)
        _log.warning("int8 is not used: it finds only %.0f%% of the people here.", 100 * kept)


def _pictures(site: Site, camera: SiteCamera, count: int) -> list[Image]:
    if camera.footage:
        return camera.footage.samples(count)
    assert camera.address
    try:
        with closing(stream_frames(site, camera.name, camera.address, threading.Event())) as frames:
            return [frame.image for frame in islice(frames, 0, count * _EVERY, _EVERY)]
    except InputError:  # a camera that is down must not keep the site from starting
        return []
