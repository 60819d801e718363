"""A run that writes its results to a folder."""

import json
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from camtrack import __version__
from camtrack.errors import InputError
from camtrack.outputs.floor import Floor, Plan, StitchedFloor, empty_scene
from camtrack.outputs.overlay import Overlay
from camtrack.outputs.paths import Paths
from camtrack.outputs.site_map import Scene, SiteMap, fitting_size
from camtrack.outputs.tracks_csv import TracksWriter
from camtrack.runtime.pipeline import Pipeline
from camtrack.runtime.prefetch import prefetch
from camtrack.snapshot import Snapshot
from camtrack.video.pictures import read_picture, write_picture

OUTPUT_FORMAT = 1
TRACKS, SUMMARY, MAP, OVERLAY = "tracks.csv", "summary.json", "map.png", "overlay.mp4"
RESULT_FILES = (TRACKS, SUMMARY, MAP, OVERLAY)
_MAP_SIDE = 1200
_BACKGROUND_SAMPLES = 15


def refuse_overwrite(folder: Path, force: bool) -> None:
    earlier = [name for name in RESULT_FILES if (folder / name).exists()]
    if earlier and not force:
        raise InputError(
            f"{folder}: holds an earlier run's results ({', '.join(earlier)}). "
            "Choose another --out, or add --force to replace them."
        )


def write_results(
    pipeline: Pipeline,
    folder: Path,
    *,
    overlay: bool,
    duration: float | None,
    carry_on: Callable[[Snapshot], bool],
) -> dict[str, Any]:
    """Track to the end, or until `carry_on` says no, and return the summary."""
    started = time.perf_counter()
    scene = _scene(pipeline)
    _clear(folder, pipeline)
    frames = dict.fromkeys(scene.cameras, 0)
    ids: set[int] = set()
    paths = Paths()
    instants, complete = 0, False
    with ExitStack() as stack:
        tracks = stack.enter_context(closing(TracksWriter(folder / TRACKS)))
        stream = pipeline.instants(duration, keep_images=overlay)
        video = None
        if overlay:
            video = stack.enter_context(closing(Overlay(folder / OVERLAY, scene)))
            stream = prefetch(stream, 2)  # tracking goes on while this thread draws
        for instant in stack.enter_context(closing(stream)):
            snapshot = instant.snapshot
            tracks.write(snapshot)
            paths.add(snapshot)
            ids.update(track.id for track in snapshot.tracks)
            instants += 1
            for seen in instant.observations:
                frames[seen.camera] += 1
            if video:
                with pipeline.stopwatch.timing("overlay"):
                    video.add(
                        snapshot, {o.camera: (o.image, o.boxes) for o in instant.observations}
                    )
            if not carry_on(snapshot):
                break
        else:
            complete = True

    pieces = paths.pieces()
    walked = np.concatenate([path for _, path in pieces] or [np.empty((0, 2))])
    bounds = scene.bounds([walked])
    site_map = SiteMap(scene, bounds, fitting_size(bounds, _MAP_SIDE))
    write_picture(folder / MAP, site_map.with_paths(pieces))

    site = pipeline.site
    summary = {
        "format": OUTPUT_FORMAT,
        "camtrack": __version__,
        "site": site.name,
        "complete": complete,
        "frames": sum(frames.values()),
        "instants": instants,
        "people": len(ids),
        "wall_s": round(time.perf_counter() - started, 3),
        "stage_s": {stage: round(s, 3) for stage, s in pipeline.stopwatch.seconds.items()},
        "tracker": site.tracker.kind,
        "fusion": site.fusion.model_dump(),
        "cameras": {
            name: {"frames": count, "neighbours": pipeline.tracker.neighbours[name]}
            for name, count in frames.items()
        },
        "warnings": pipeline.warnings,
    }
    (folder / SUMMARY).write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    return summary


def _scene(pipeline: Pipeline) -> Scene:
    site = pipeline.site
    floor: Floor
    if site.map:
        try:
            floor = Plan(read_picture(site.map.image), site.map.metres_per_pixel, site.map.origin)
        except InputError as error:
            raise site.error(("map", "image"), error) from None
    else:
        filmed = [(c.model, c.footage) for c in pipeline.cameras if c.footage]
        floor = StitchedFloor([(m, empty_scene(f.samples(_BACKGROUND_SAMPLES))) for m, f in filmed])
    cameras = {camera.name: camera.model for camera in pipeline.cameras}
    return Scene(
        site.name or "", cameras, pipeline.tracker.area.shape if site.area else None, floor
    )


def _clear(folder: Path, pipeline: Pipeline) -> None:
    """Make room for the results. This comes after all checks, so bad input loses nothing."""
    site = pipeline.site
    inputs = [path for c in site.cameras.values() for path in (c.source, c.detections) if path]
    inputs += [site.map.image] if site.map else []
    for name in RESULT_FILES:
        if (folder / name).exists() and any(map((folder / name).samefile, inputs)):
            raise InputError(
                f"{folder / name}: is also an input of the site. Choose another --out."
            )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        for name in RESULT_FILES:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"{folder}: cannot hold the results ({error.strerror}). Choose another --out."
        ) from None
