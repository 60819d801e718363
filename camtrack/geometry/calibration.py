"""From a calibration file to a camera. The format is told from the content."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from camtrack.arrays import Floats, Size
from camtrack.geometry.calibration_files import BARE_MATRIX, Entries, read_entries
from camtrack.geometry.camera import Camera, pixel_grid
from camtrack.geometry.homography import camera_from_homography
from camtrack.geometry.lens import BrownLens, IdealLens, Lens, TsaiLens
from camtrack.geometry.terrain import Terrain

_INTRINSICS = ("camera_matrix", "intrinsic_matrix", "intrinsics", "K", "mtx")
_DISTORTION = ("distortion_coefficients", "dist_coeffs", "dist_coeff", "distortion", "dist", "D")
_ROTATION = ("rvec", "rotation_vector", "rotation_matrix", "rotation", "R")
_TRANSLATION = ("tvec", "translation_vector", "translation", "T")
_PROJECTION = ("projection", "projection_matrix", "P")
_HOMOGRAPHY = ("homography", "H")

LOWEST_CAMERA, HIGHEST_CAMERA = 0.1, 300.0


def load_camera(
    file: Path,
    frame_size: Size,
    *,
    pose: Path | None = None,
    metres_per_unit: float = 1.0,
    camera: int | None = None,
    calibrated_size: Size | None = None,
    terrain: Terrain | None = None,
) -> Camera:
    """The camera of a calibration file, in metres and in the pixels of the given frames."""
    entries = read_entries(file, camera)
    stated_size = calibrated_size or _stated_size(entries)
    size = stated_size or frame_size
    try:
        with np.errstate(all="raise", under="ignore"):
            if entries.has(*_INTRINSICS):
                pose_entries = read_entries(pose, None) if pose else entries
                model = _opencv(entries, pose_entries, size, metres_per_unit)
                if stated_size is None:
                    _check_principal_point(entries, size)
            elif pose:
                raise entries.error("has no camera_matrix for `pose:` to go with. Remove `pose:`.")
            elif entries.has("focal", "kappa1"):
                model = _tsai(entries, size, metres_per_unit)
            else:
                model = _matrix(entries, size, metres_per_unit)
            model = replace(model, terrain=terrain)
            _check_placement(entries, model)
    except (np.linalg.LinAlgError, FloatingPointError, OverflowError):
        raise entries.error(
            "its numbers describe no camera (a matrix is singular or out of range). "
            "Check them, or calibrate again."
        ) from None
    return model.resized(frame_size)


def _stated_size(entries: Entries) -> Size | None:
    if entries.has("image_size"):
        width, height = entries.numbers(("image_size",), 2)
    elif entries.has("image_width", "width"):
        width = entries.number("image_width", "width")
        height = entries.number("image_height", "height")
    else:
        return None
    if min(width, height) < 1:
        raise entries.error(f"the picture size is {width:g}x{height:g}. Correct it.")
    return int(width), int(height)


def _pinhole(projection: Floats, size: Size, lens: Lens, metres_per_unit: float) -> Camera:
    in_metres = projection * np.array([1, 1, 1, metres_per_unit])
    return Camera(in_metres / np.linalg.norm(in_metres[2, :3]), size, lens)


def _tsai(entries: Entries, size: Size, metres_per_unit: float) -> Camera:
    def values(*names: str) -> Floats:
        return np.array([entries.number(name) for name in names])

    centre = values("cx", "cy")
    pitch = values("dpx", "dpy") / np.array([entries.number("sx"), 1])
    intrinsics = np.eye(3)
    intrinsics[:2] = np.column_stack([np.diag(entries.number("focal") / pitch), centre])
    rotation = Rotation.from_euler("xyz", values("rx", "ry", "rz")).as_matrix()
    projection = intrinsics @ np.column_stack([rotation, values("tx", "ty", "tz")])
    lens = TsaiLens(centre, pitch, entries.number("kappa1"))
    return _pinhole(projection, size, lens, metres_per_unit)


def _opencv(entries: Entries, pose: Entries, size: Size, metres_per_unit: float) -> Camera:
    intrinsics = entries.numbers(_INTRINSICS, 9).reshape(3, 3)
    if not np.allclose(intrinsics[2], [0, 0, 1]):
        raise entries.error("the last row of camera_matrix must be 0 0 1. Is it transposed?")
    if not pose.has(*_ROTATION):
        raise pose.error("has no pose (rvec and tvec). Name the file that has with `pose:`.")
    rotation = pose.numbers(_ROTATION, 3, 9)
    if len(rotation) == 3:
        rotation = Rotation.from_rotvec(rotation).as_matrix()
    rotation = rotation.reshape(3, 3)
    if not np.allclose(rotation @ rotation.T, np.eye(3), atol=0.02):
        raise pose.error("the rotation matrix is no rotation. Check its numbers.")
    projection = intrinsics @ np.column_stack([rotation, pose.numbers(_TRANSLATION, 3)])
    return _pinhole(projection, size, _opencv_lens(entries, intrinsics), metres_per_unit)


def _opencv_lens(entries: Entries, intrinsics: Floats) -> Lens:
    if not entries.has(*_DISTORTION):
        return IdealLens()
    given = entries.numbers(_DISTORTION, 4, 5, 8, 12, 14)
    is_fisheye = entries.values.get("distortionmodel") in ("equidistant", "fisheye")
    if is_fisheye or given[12:].any():
        raise entries.error(
            "fisheye and tilted-sensor models are not supported. "
            "Calibrate with OpenCV's standard or rational model."
        )
    if not given.any():
        return IdealLens()
    coefficients = np.zeros(12)
    coefficients[: len(given)] = given[:12]
    return BrownLens(intrinsics[:2, 2], intrinsics.diagonal()[:2], coefficients)


def _matrix(entries: Entries, size: Size, metres_per_unit: float) -> Camera:
    if entries.has(*_PROJECTION):
        numbers = entries.numbers(_PROJECTION, 12)
    elif entries.has(*_HOMOGRAPHY):
        numbers = entries.numbers(_HOMOGRAPHY, 9)
    elif entries.has(BARE_MATRIX):
        rows = entries.values[BARE_MATRIX]
        if [len(row) for row in rows] not in ([3] * 3, [4] * 3, [9], [12]):
            raise entries.error(
                f"has {sum(map(len, rows))} numbers in {len(rows)} rows. "
                "A projection needs 3 rows of 4, and a homography 3 rows of 3."
            )
        numbers = entries.numbers((BARE_MATRIX,), 9, 12)
    else:
        raise entries.error(
            "holds no calibration that camtrack knows. "
            "Give Tsai XML, an OpenCV camera_matrix, a 3x4 projection or a homography."
        )
    matrix = numbers.reshape(3, -1)
    if np.linalg.matrix_rank(matrix[:, :3]) < 3:
        raise np.linalg.LinAlgError
    if len(numbers) == 9:
        return _homography(entries, matrix, size, metres_per_unit)
    camera = _pinhole(matrix, size, IdealLens(), metres_per_unit)
    # A matrix's sign is free: take the one that looks at the ground with the picture's bottom.
    if camera.rays(np.array([size[0] / 2, size[1]]))[2] * camera.position[2] > 0:
        return Camera(-camera.projection, size)
    return camera


def _homography(entries: Entries, matrix: Floats, size: Size, metres_per_unit: float) -> Camera:
    to_metres = np.diag([metres_per_unit, metres_per_unit, 1])
    head_plane = head_row = None
    if entries.has("head_homography"):
        head_plane = to_metres @ entries.numbers(("head_homography",), 9).reshape(3, 3)
    elif entries.has("head_line"):
        # EPFL writes 0 for heads that are above the picture, which says nothing of where.
        head_row = entries.number("head_line") / 100 * size[1] or None
    return camera_from_homography(to_metres @ matrix, size, head_plane, head_row)


def _check_principal_point(entries: Entries, size: Size) -> None:
    centre = entries.numbers(_INTRINSICS, 9)[[2, 5]]
    # Real principal points wander, but not this far along both axes at once.
    scale = 2 * centre / size
    if (scale > 1.2).all() or (scale < 0.8).all():
        raise entries.error(
            f"its principal point ({centre[0]:.0f}, {centre[1]:.0f}) is far from the middle of the "
            f"{size[0]}x{size[1]} frames. State the resolution that it was made at with "
            "`size: [width, height]` beside `file:`."
        )


def _check_placement(entries: Entries, camera: Camera) -> None:
    if camera.terrain and not camera.measured_vertical:
        raise entries.error(
            "is a homography, which holds for flat ground only. "
            "Give a full calibration, or remove `terrain:`."
        )
    height = camera.height
    if height < 0:
        raise entries.error(
            f"puts the camera {-height:.3g} m below the ground. "
            "The pose must map the world to the camera, and z must point up."
        )
    if not LOWEST_CAMERA <= height <= HIGHEST_CAMERA:
        raise entries.error(
            f"puts the camera {height:.4g} m above the ground. "
            "Set `units:` beside `file:` to mm, cm, m or the metres per unit."
        )
    if np.isnan(camera.to_ground(pixel_grid(camera.size, 5, 5))).all():
        raise entries.error("the camera sees no ground. Check the pose, and that z points up.")
