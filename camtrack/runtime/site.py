"""What a site file may say."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

import shapely
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from camtrack.errors import InputError
from camtrack.files.tables import parse_number
from camtrack.files.yaml_text import KeyPath
from camtrack.outputs.tracks_csv import CAMERA_SEPARATOR
from camtrack.video.frames import MAX_SIDE

SITE_FORMAT = 1
MAX_CAMERAS = 1024
_METRES_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001}


def _beside_site_file(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError("must be a path")
    if "://" in value:
        raise ValueError("must be a file or folder, as streams cannot be read. Record it first")
    folder: Path = (info.context or {}).get("folder", Path())
    path = Path(value).expanduser() if value.startswith("~/") else Path(value)
    from_windows = folder / value.replace("\\", "/")
    return from_windows if "\\" in value and from_windows.exists() else folder / path


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


def _metres_per_unit(value: Any) -> float:
    metres = _METRES_PER_UNIT.get(_lower(str(value))) or parse_number(str(value))
    if metres is None or metres <= 0:
        raise ValueError("must be m, cm, mm or a positive number of metres per unit")
    return metres


def _camera_name(name: str) -> str:
    if not name.strip() or len(name) > 100 or CAMERA_SEPARATOR in name or not name.isprintable():
        raise ValueError(f"a camera's name needs 1 to 100 characters, without '{CAMERA_SEPARATOR}'")
    return name


SitePath = Annotated[Path, BeforeValidator(_beside_site_file)]
Side = Annotated[int, Field(ge=16, le=MAX_SIDE)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
_AnyCase = BeforeValidator(_lower)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _empty_keys_take_defaults(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {k: v for k, v in data.items() if v is not None or k not in cls.model_fields}
        return data


class CalibrationSection(Section):
    file: SitePath
    pose: SitePath | None = None
    units: Annotated[float, BeforeValidator(_metres_per_unit)] = 1.0
    camera: int | None = Field(default=None, ge=0)
    size: tuple[Side, Side] | None = None


class CameraSection(Section):
    source: SitePath | None = None
    detections: SitePath | None = None
    fps: float | None = Field(default=None, ge=0.01, le=1000)
    size: tuple[Side, Side] | None = None
    calibration: CalibrationSection
    time_offset: float = Field(default=0.0, ge=-1e10, le=1e10)
    neighbours: list[str] | None = None
    node: str | None = None

    @field_validator("calibration", mode="before")
    @classmethod
    def _bare_file_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_input(self) -> Self:
        if not self.source and not self.detections:
            raise ValueError("needs a `source:` (footage) or `detections:` (recorded boxes)")
        if not self.source and not (self.fps and self.size):
            raise ValueError("recorded boxes need `fps:` and `size: [width, height]`")
        return self


class MapSection(Section):
    image: SitePath
    metres_per_pixel: float = Field(ge=1e-5, le=100)
    origin: tuple[Metres, Metres] = (0.0, 0.0)


class DetectorSection(Section):
    kind: Annotated[Literal["yolo", "motion"], _AnyCase] = "yolo"
    weights: SitePath | None = None
    confidence: float = Field(default=0.15, gt=0, lt=1)
    size: int | None = Field(default=None, ge=96, le=4096)
    device: Annotated[str, _AnyCase] = "auto"


class TrackerSection(Section):
    kind: Annotated[Literal["emtic", "jpda"], _AnyCase] = "emtic"
    rounds: int | None = Field(default=None, ge=1, le=1000)


class FusionSection(Section):
    association: Annotated[Literal["window"], _AnyCase] = "window"
    rule: Annotated[Literal["ici", "ci", "safe"], _AnyCase] = "ici"
    labels: Annotated[Literal["weighted"], _AnyCase] = "weighted"


class Site(Section):
    format: int = SITE_FORMAT
    name: str | None = Field(default=None, max_length=200)
    area: list[tuple[Metres, Metres]] | None = Field(default=None, min_length=3)
    map: MapSection | None = None
    cameras: dict[Annotated[str, AfterValidator(_camera_name)], CameraSection] = Field(
        min_length=1, max_length=MAX_CAMERAS
    )
    detector: DetectorSection = DetectorSection()
    tracker: TrackerSection = TrackerSection()
    fusion: FusionSection = FusionSection()

    _places: Any = PrivateAttr(None)

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != SITE_FORMAT:
            raise ValueError(f"this camtrack reads format {SITE_FORMAT}. Upgrade camtrack")
        return value

    @field_validator("area")
    @classmethod
    def _simple_polygon(cls, corners: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if not shapely.Polygon(corners).is_valid:
            raise ValueError("the outline crosses itself or is flat. List its corners in order")
        return corners

    def error(self, keys: KeyPath, problem: object) -> InputError:
        """An error that points at a key of the site file."""
        return InputError(f"{self._places.describe(keys)}: {problem}")
