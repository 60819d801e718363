"""What a site file may say."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    PrivateAttr,
    field_validator,
    model_validator,
)

from camtrack.errors import InputError
from camtrack.files.yaml_text import KeyPath
from camtrack.runtime.site_values import (
    AnyCase,
    Broker,
    LineEnds,
    Mask,
    MetresPerUnit,
    Name,
    Outline,
    Point,
    Side,
    SitePath,
    Source,
)
from camtrack.video.addresses import Address

SITE_FORMAT = 1
MAX_CAMERAS = 1024
MAX_ZONES = 1000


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
    units: MetresPerUnit = 1.0
    camera: int | None = Field(default=None, ge=0)
    size: tuple[Side, Side] | None = None


class CameraSection(Section):
    source: Source | None = None
    detections: SitePath | None = None
    fps: float | None = Field(default=None, ge=0.01, le=1000)
    size: tuple[Side, Side] | None = None
    calibration: CalibrationSection
    time_offset: float = Field(default=0.0, ge=-1e10, le=1e10)
    neighbours: list[str] | None = None
    node: str | None = None
    transport: Annotated[Literal["tcp", "udp"], AnyCase] = "tcp"
    ignore: list[Mask] = Field(default=[], max_length=100)

    @field_validator("calibration", mode="before")
    @classmethod
    def _bare_file_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_input(self) -> Self:
        if not self.source and not self.detections:
            raise ValueError("needs a `source:` (footage) or `detections:` (recorded boxes)")
        if self.detections and isinstance(self.source, Address):
            raise ValueError("recorded boxes cannot go with a live source. Remove one of them")
        if not self.source and not (self.fps and self.size):
            raise ValueError("recorded boxes need `fps:` and `size: [width, height]`")
        return self


class MapSection(Section):
    image: SitePath
    metres_per_pixel: float = Field(ge=1e-5, le=100)
    origin: Point = (0.0, 0.0)


class DetectorSection(Section):
    kind: Annotated[Literal["yolo", "motion"], AnyCase] = "yolo"
    weights: SitePath | None = None
    confidence: float = Field(default=0.15, gt=0, lt=1)
    size: int | None = Field(default=None, ge=96, le=4096)
    device: Annotated[str, AnyCase] = "auto"


class TrackerSection(Section):
    kind: Annotated[Literal["emtic", "jpda"], AnyCase] = "emtic"
    rounds: int | None = Field(default=None, ge=1, le=1000)


class FusionSection(Section):
    association: Annotated[Literal["window"], AnyCase] = "window"
    rule: Annotated[Literal["ici", "ci", "safe"], AnyCase] = "ici"
    labels: Annotated[Literal["weighted"], AnyCase] = "weighted"


class ZoneSection(Section):
    outline: Outline
    dwell: float = Field(default=60.0, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _bare_outline(cls, value: Any) -> Any:
        return {"outline": value} if isinstance(value, list) else value


class LiveSection(Section):
    max_wait: float = Field(default=0.5, ge=0.05, le=10)
    timeout: float = Field(default=5.0, ge=0.5, le=120)


class HistorySection(Section):
    keep_days: float = Field(default=7.0, gt=0, le=36_500)
    interval: float = Field(default=0.0, ge=0, le=0.5)


class MqttSection(Section):
    broker: Broker
    topic: str | None = Field(default=None, max_length=200)
    ca_file: SitePath | None = None

    @field_validator("topic")
    @classmethod
    def _plain_topic(cls, topic: str) -> str:
        if not topic.strip("/") or set(topic) & set("+#") or not topic.isprintable():
            raise ValueError("must be a topic without wildcards, like camtrack/lobby")
        return topic.rstrip("/")


class Site(Section):
    format: int = SITE_FORMAT
    name: str | None = Field(default=None, max_length=200)
    area: Outline | None = None
    map: MapSection | None = None
    cameras: dict[Name, CameraSection] = Field(min_length=1, max_length=MAX_CAMERAS)
    detector: DetectorSection = DetectorSection()
    tracker: TrackerSection = TrackerSection()
    fusion: FusionSection = FusionSection()
    zones: dict[Name, ZoneSection] = Field(default={}, max_length=MAX_ZONES)
    lines: dict[Name, LineEnds] = Field(default={}, max_length=MAX_ZONES)
    live: LiveSection = LiveSection()
    history: HistorySection = HistorySection()
    mqtt: MqttSection | None = None

    _places: Any = PrivateAttr(None)

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != SITE_FORMAT:
            raise ValueError(f"this camtrack reads format {SITE_FORMAT}. Upgrade camtrack")
        return value

    @property
    def has_streams(self) -> bool:
        return any(isinstance(camera.source, Address) for camera in self.cameras.values())

    def error(self, keys: KeyPath, problem: object) -> InputError:
        """An error that points at a key of the site file."""
        return InputError(f"{self._places.describe(keys)}: {problem}")
