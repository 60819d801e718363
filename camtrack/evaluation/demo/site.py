"""Writes the demo site: videos, calibrations, a site file and the truth."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path

import cv2
import numpy as np
import yaml

from camtrack.arrays import Floats
from camtrack.errors import InputError
from camtrack.evaluation.demo.courtyard import DEPTH, WIDTH, empty_courtyard
from camtrack.evaluation.demo.crowd import Crowd
from camtrack.evaluation.demo.figures import draw_people
from camtrack.files.names import make_folder
from camtrack.geometry.calibration import load_camera
from camtrack.video.writer import VideoWriter

SITE_FILE, TRUTH_FILE = "site.yaml", "truth.csv"
SIZE = (640, 360)
FPS = 12.5
_FOCAL = 480.0
_DISTORTION = [-0.12, 0.02, 0.0, 0.0, 0.0]
_MOUNTS = {
    "south-west": ([-0.9, -0.9, 4.0], [4.2, 3.6, 0.7]),
    "south-east": ([12.9, -0.9, 3.7], [7.8, 3.4, 0.7]),
    "north-west": ([-0.9, 9.9, 3.8], [4.3, 5.6, 0.7]),
    "north-east": ([12.9, 9.9, 4.2], [7.6, 5.4, 0.7]),
}
_SENSOR_NOISE = 2.0
_LONGEST, _EMPTY_AT_THE_END = 60, 2


def claim_folder(folder: Path, force: bool) -> None:
    make_folder(folder)
    if any(folder.iterdir()) and not force:
        raise InputError(f"{folder}: is not empty. Choose another --out, or add --force.")


def render_site(
    folder: Path,
    seconds: float | None = 30,
    people: int = 9,
    seed: int = 2,
    progress: Callable[[float], object] = lambda share: None,
) -> None:
    """Without `seconds` it goes on until everyone has left, so that it can be played in a loop."""
    cameras = {}
    for name, (mount, target) in _MOUNTS.items():
        path = folder / f"{name}.yaml"
        _write_yaml(path, _calibration(np.array(mount), np.array(target)))
        cameras[name] = load_camera(path, SIZE)
    backgrounds = {name: empty_courtyard(camera) for name, camera in cameras.items()}
    random = np.random.default_rng(seed)
    grain = random.normal(0, _SENSOR_NOISE, (2 * SIZE[1], SIZE[0], 3)).round().astype(np.int8)
    crowd = Crowd(people, seed)
    truth = ["time,id,x,y"]
    frames = round(seconds * FPS) if seconds else _frames_until_empty(Crowd(people, seed))
    with ExitStack() as stack:
        videos = {
            name: stack.enter_context(
                closing(VideoWriter(folder / f"{name}.mp4", SIZE, quality=21))
            )
            for name in cameras
        }
        for frame in range(frames):
            time = frame / FPS
            for name, camera in cameras.items():
                image = draw_people(backgrounds[name], camera, crowd.walkers)
                noise = grain[random.integers(SIZE[1]) :][: SIZE[1]]
                videos[name].write(time, cv2.add(image, noise, dtype=cv2.CV_8U))
            truth += _truth_rows(time, crowd)
            crowd.advance(1 / FPS)
            progress((frame + 1) / frames)
    (folder / TRUTH_FILE).write_text("\n".join(truth) + "\n")
    site = {
        "name": "demo courtyard",
        "area": [[0, 0], [WIDTH, 0], [WIDTH, DEPTH], [0, DEPTH]],
        "cameras": {
            name: {"source": f"{name}.mp4", "calibration": {"file": f"{name}.yaml"}}
            for name in cameras
        },
        "detector": {"kind": "motion"},
        "zones": {"centre": {"outline": [[4, 2.5], [8, 2.5], [8, 6.5], [4, 6.5]], "dwell": 5}},
        "lines": {"east side": [[10, 0.5], [10, 8.5]]},
    }
    _write_yaml(folder / SITE_FILE, site)


def _frames_until_empty(crowd: Crowd) -> int:
    frames = 0
    while not crowd.has_left and frames < _LONGEST * FPS:
        crowd.advance(1 / FPS)
        frames += 1
    return frames + round(_EMPTY_AT_THE_END * FPS)


def _truth_rows(time: float, crowd: Crowd) -> list[str]:
    places = ((walker.id, *walker.position) for walker in crowd.walkers)
    inside = [(id_, x, y) for id_, x, y in places if 0 <= x <= WIDTH and 0 <= y <= DEPTH]
    return [f"{time:.2f},{id_},{x:.3f},{y:.3f}" for id_, x, y in inside] or [f"{time:.2f},,,"]


def _calibration(mount: Floats, target: Floats) -> dict[str, object]:
    forward = (target - mount) / np.linalg.norm(target - mount)
    right = np.cross(forward, [0, 0, 1]) / np.linalg.norm(forward[:2])
    rotation = np.array([right, np.cross(forward, right), forward])
    return {
        "image_size": list(SIZE),
        "camera_matrix": [[_FOCAL, 0, SIZE[0] / 2], [0, _FOCAL, SIZE[1] / 2], [0, 0, 1]],
        "distortion_coefficients": _DISTORTION,
        "rvec": cv2.Rodrigues(rotation)[0].ravel().round(6).tolist(),
        "tvec": (-rotation @ mount).round(6).tolist(),
    }


def _write_yaml(path: Path, data: object) -> None:
    path.write_text(yaml.safe_dump(data, sort_keys=False, default_flow_style=None))
