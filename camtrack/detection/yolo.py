"""YOLO person detection: one model for all cameras, on OpenVINO or on a GPU."""

import ctypes
import math
import os
import queue
import sys
import threading
from pathlib import Path
from typing import Any, Protocol

import cv2
import numpy as np

from camtrack.arrays import Floats, Image, Size
from camtrack.detection.boxes import MAX_BOXES, Boxes, no_boxes
from camtrack.detection.conversion import converted, person_class
from camtrack.detection.quiet_imports import import_openvino, import_ultralytics
from camtrack.errors import InputError
from camtrack.video.frames import Frame

_SHORTEST_SIDE, _LONGEST_SIDE = 320, 640
_PADDING_GREY = 114
_NMS_OVERLAP = 0.6


class Yolo(Protocol):
    def __call__(self, frame: Frame, side: int | None = None) -> Boxes:
        """`side` is the longer side of the network's input, in place of the usual."""


def yolo_detector(
    weights: Path, frames: int, confidence: float, side: int | None, device: str
) -> Yolo:
    """A detector that threads may share, for about this many frames at a time."""
    if device == "auto":
        device = "cuda" if _has_cuda() else "cpu"
    if device == "cpu":
        return OpenVinoYolo(weights, frames, confidence, side)
    return TorchYolo(weights, confidence, side, device)


def fitted_size(frame: Size, side: int | None) -> Size:
    """The frame as the network gets it. Enlarging adds cost and no detail, so mostly it is not."""
    scale = (side or min(max(*frame, _SHORTEST_SIDE), _LONGEST_SIDE)) / max(frame)
    return max(1, round(frame[0] * scale)), max(1, round(frame[1] * scale))


def padded_size(size: Size, stride: int = 32) -> Size:
    return math.ceil(size[0] / stride) * stride, math.ceil(size[1] / stride) * stride


def _has_cuda() -> bool:
    try:  # asking the driver first spares machines without one the import of torch
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    import torch

    return bool(torch.cuda.is_available())


class OpenVinoYolo:
    def __init__(self, weights: Path, frames: int, confidence: float, side: int | None) -> None:
        self._model = converted(weights)
        self.model_file = self._model.xml
        self._confidence = confidence
        self._side = side
        self._requests: dict[Size, queue.SimpleQueue[Any]] = {}
        self._streams = min(frames, os.cpu_count() or 1)
        self._compiling = threading.Lock()
        openvino = import_openvino()
        self._core = openvino.Core()
        # OpenVINO sets up its NumPy types at the first use of a tensor's data, under a C++ lock
        # and without the GIL. Two cameras' threads that both come first would deadlock.
        for kind in (openvino.Type.u8, openvino.Type.f32):
            openvino.Tensor(kind, [1]).data.fill(0)

    def use(self, model_file: Path) -> None:
        """Take another form of the same model."""
        self.model_file, self._requests = model_file, {}

    def as_input(self, image: Image, side: int | None = None) -> Image:
        """Scaled, and padded all round."""
        size = (image.shape[1], image.shape[0])
        fitted = fitted_size(size, side or self._side)
        across, down = np.subtract(padded_size(fitted, self._model.stride), fitted).tolist()
        borders = down // 2, down - down // 2, across // 2, across - across // 2
        scaled = image if fitted == size else cv2.resize(image, fitted)
        return cv2.copyMakeBorder(scaled, *borders, cv2.BORDER_CONSTANT, value=[_PADDING_GREY] * 3)

    def __call__(self, frame: Frame, side: int | None = None) -> Boxes:
        size, image = (frame.image.shape[1], frame.image.shape[0]), self.as_input(frame.image, side)
        fitted, padded = fitted_size(size, side or self._side), (image.shape[1], image.shape[0])
        left, top = (padded[0] - fitted[0]) // 2, (padded[1] - fitted[1]) // 2
        requests = self._requests.get(padded) or self._compile(padded)
        request = requests.get()
        try:
            request.get_input_tensor().data[0] = image
            request.start_async()
            request.wait()
            boxes = self._people(request.get_output_tensor(0).data[0], padded)
        finally:
            requests.put(request)
        corners = (boxes[:, :4] - [left, top] * 2) * np.tile(np.divide(size, fitted), 2)
        boxes[:, :4] = np.clip(corners, 0, size * 2)
        return boxes

    def _compile(self, size: Size) -> queue.SimpleQueue[Any]:
        with self._compiling:
            if size not in self._requests:
                # Pinned threads could not step aside for the decoders and the tracker.
                options = {"NUM_STREAMS": self._streams, "ENABLE_CPU_PINNING": False}
                compiled = self._core.compile_model(self._graph(size), "CPU", options)
                requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
                for _ in range(2 * self._streams):  # so that the next frame is always waiting
                    requests.put(compiled.create_infer_request())
                self._requests[size] = requests
            return self._requests[size]

    def _graph(self, size: Size) -> Any:
        """The model at a fixed size, taking the frame's own bytes."""
        openvino = import_openvino()
        graph = self._core.read_model(self.model_file)
        graph.reshape([1, 3, size[1], size[0]])
        steps = openvino.preprocess.PrePostProcessor(graph)
        steps.input().tensor().set_element_type(openvino.Type.u8).set_layout(
            openvino.Layout("NHWC")
        )
        steps.input().model().set_layout(openvino.Layout("NCHW"))
        steps.input().preprocess().convert_element_type(openvino.Type.f32)
        steps.input().preprocess().reverse_channels().scale(255.0)
        return steps.build()

    def _people(self, output: Floats, size: Size) -> Boxes:
        person = self._model.person_class
        if self._model.head != "dense":
            keep = (output[:, 4] >= self._confidence) & (output[:, 5] == person)
            boxes = output[keep, :5].astype(float)
            if self._model.head == "queries":
                boxes[:, :4] = _corners(boxes[:, :4] * (size * 2))
            return boxes
        keep = np.flatnonzero(output[4 + person] >= self._confidence)
        if not len(keep):
            return no_boxes()
        shapes, scores = output[:4, keep].T.astype(float), output[4 + person, keep]
        corners = _corners(shapes)
        best = cv2.dnn.NMSBoxes(np.hstack([corners[:, :2], shapes[:, 2:]]), scores, 0, _NMS_OVERLAP)
        return np.column_stack([corners, scores])[best[:MAX_BOXES]]


def _corners(centre_and_size: Floats) -> Floats:
    centre, half = centre_and_size[:, :2], centre_and_size[:, 2:] / 2
    return np.hstack([centre - half, centre + half])


class TorchYolo:
    def __init__(self, weights: Path, confidence: float, side: int | None, device: str) -> None:
        ultralytics = import_ultralytics()
        try:
            ultralytics.utils.torch_utils.select_device(device, verbose=False)
            self._model = ultralytics.YOLO(weights).to(device)
        except Exception as error:  # torch and pickle fail in many ways
            raise InputError(
                f"{weights}: cannot be loaded on the device {device} ({type(error).__name__}). "
                "Check the file, or set `detector.device` to cpu."
            ) from None
        self._side = side
        self._lock = threading.Lock()
        self._options = {
            "classes": [person_class(weights, self._model)],
            "conf": confidence,
            "iou": _NMS_OVERLAP,
            "max_det": MAX_BOXES,
            "device": device,
            "verbose": False,
        }

    def __call__(self, frame: Frame, side: int | None = None) -> Boxes:
        size = (frame.image.shape[1], frame.image.shape[0])
        width, height = padded_size(fitted_size(size, side or self._side))
        with self._lock:
            (result,) = self._model.predict(
                np.ascontiguousarray(frame.image), imgsz=(height, width), **self._options
            )
        return np.asarray(result.boxes.data[:, :5].cpu(), float)
