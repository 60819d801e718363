"""A site's cameras, opened and checked."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from shapely.geometry.base import BaseGeometry

from camtrack.detection.recorded import RecordedBoxes
from camtrack.errors import InputError
from camtrack.geometry.calibration import load_camera
from camtrack.geometry.camera import Camera
from camtrack.geometry.views import ground_view
from camtrack.runtime.site import CameraSection, Site
from camtrack.video.frames import Footage
from camtrack.video.image_folder import ImageFolder
from camtrack.video.video_file import VideoFile


@dataclass(frozen=True)
class SiteCamera:
    name: str
    model: Camera
    view: BaseGeometry
    footage: Footage | None
    recorded: RecordedBoxes | None
    time_offset: float

    @property
    def duration(self) -> float | None:
        if self.recorded and not self.footage:
            return self.recorded.last_frame / self.recorded.fps
        return self.footage.duration if self.footage else None


def open_cameras(site: Site) -> list[SiteCamera]:
    return [_open(site, name, section) for name, section in site.cameras.items()]


def _open(site: Site, name: str, section: CameraSection) -> SiteCamera:
    @contextmanager
    def key(key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise site.error(("cameras", name, key), error) from None

    with key("source"):
        footage = _footage(section)
    size = footage.size if footage else section.size
    assert size is not None  # the site file's checks demand one or the other
    with key("size"):
        if section.size not in (None, size):
            raise InputError(f"the footage is {size[0]}x{size[1]}. Correct or remove `size:`.")
    with key("calibration"):
        calibration = section.calibration
        model = load_camera(
            calibration.file,
            size,
            pose=calibration.pose,
            metres_per_unit=calibration.units,
            camera=calibration.camera,
            calibrated_size=calibration.size,
        )
    with key("detections"):
        recorded = None
        if section.detections:
            if not section.fps:
                raise InputError("recorded boxes need `fps:`, the rate that their frames count at.")
            recorded = RecordedBoxes(section.detections, section.fps, size)
    return SiteCamera(name, model, ground_view(model), footage, recorded, section.time_offset)


def _footage(section: CameraSection) -> Footage | None:
    if section.source is None:
        return None
    if not section.source.is_dir():
        return VideoFile(section.source)
    if section.fps is None:
        raise InputError(f"{section.source}: a folder of pictures needs `fps:` beside `source:`.")
    return ImageFolder(section.source, section.fps)
