"""Render training stills: groups of avatars, seen from many mountings, with exact labels.

usage: stills.py REFERENCE_DIR OUT_DIR SEED COUNT

`lookcam-lab train` runs this. REFERENCE_DIR holds `render/`, used here as a library, and `data/`.
"""

import csv
import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LP_NUM_THREADS", "0")
sys.dont_write_bytecode = True
sys.path.insert(0, str(Path(sys.argv[1]) / "render"))

import avatar
import cv2
import geometry
import numpy as np
import raster
import scenery

WIDTH, HEIGHT = 640, 360
COLUMNS = (
    "file head_x head_y head_w head_h head_visible body_x body_y body_w body_h body_visible "
    "upright pan tilt roll body_pan"
).split()


def mounting(rng: Any) -> tuple[Any, float, float]:
    """A camera and the range of distances at which people stand before it."""
    kind = rng.random()
    if kind < 0.68:
        height = rng.uniform(1.1, 2.4)
        pitch = (height - 1.25) * 14 + rng.uniform(-4, 6)
        return geometry.Camera(position=(0, height, 0), pitch_down=pitch), 1.1, 7.0
    if kind < 0.82:
        height = rng.uniform(2.4, 3.4)
        return geometry.Camera(position=(0, height, 0), pitch_down=rng.uniform(22, 42)), 1.4, 6.0
    height = rng.uniform(2.5, 6)
    pitch = np.degrees(np.arctan((height - 1) / (2 * height)))
    return geometry.Camera(position=(0, height, 0), pitch_down=pitch), 1.3 * height, 3.2 * height


def posed(person: Any, camera: Any, place: Any, rng: Any) -> Any:
    """Half the heads are near the camera's direction, where looks are decided."""
    toward = rng.random() < 0.5
    pan = rng.normal(0, 42) if toward else rng.uniform(-180, 180)
    tilt = np.clip(rng.normal(-8, 19), -65, 45)
    eyes = np.array([place[0], person.eye_height, place[1]])
    roll = rng.normal(0, 22 if rng.random() < 0.15 else 5)
    turn = geometry.yaw(pan) @ geometry.pitch(tilt) @ geometry.roll(roll)
    head = camera.facing(eyes) @ turn
    if not toward:
        level = geometry.yaw(geometry.angles_of(head[:, 2])[0])
        head = level @ geometry.pitch(np.clip(rng.normal(-8, 16), -60, 20))
    heading = geometry.angles_of(head[:, 2])[0] + np.clip(rng.normal(0, 40), -85, 85)
    pose = avatar.Pose(
        place,
        heading,
        head,
        eyes + 20 * head @ geometry.direction_of(rng.normal(0, (11, 6))),
        speed=rng.uniform(0.5, 1.5) * (rng.random() < 0.7),
        phase=rng.random(),
        clock=rng.uniform(0, 100),
        sit=float(rng.random() < 0.04),
        phone=float(tilt < -25 and rng.random() < 0.6),
    )
    return avatar.pose_person(person, pose)


def places(near: float, far: float, rng: Any) -> list[Any]:
    """Floor positions, nearest first. Many are shoulder to shoulder, or close behind another."""
    chosen: list[Any] = []
    for _ in range(rng.integers(3, 9)):
        z = near * (far / near) ** rng.random()
        place = np.array([rng.uniform(-0.68, 0.68) * z, z])
        if chosen and rng.random() < 0.4:
            angle = rng.uniform(0, 2 * np.pi)
            place = chosen[-1] + rng.uniform(0.43, 0.8) * np.array([np.cos(angle), np.sin(angle)])
        if place[1] > 0.9 and all(np.linalg.norm(place - other) > 0.42 for other in chosen):
            chosen.append(place)
    return sorted(chosen, key=lambda place: float(np.linalg.norm(place)))


def uncovered(cover: Any, edges: Any) -> float:
    """The share of a box that is in the picture and not behind someone."""
    x0, y0, x1, y1 = np.rint(edges).clip(0, (WIDTH, HEIGHT) * 2).astype(int)
    area = (edges[2] - edges[0]) * (edges[3] - edges[1])
    return float((cover[y0:y1, x0:x1] < 128).sum() / area)


def labels(camera: Any, figure: Any, cover: Any) -> list[float]:
    """Every column after `file`. Boxes are not clipped to the picture."""
    pixels = camera.project(figure.points)
    head = raster.bounds(pixels[figure.person.avatar.head_vertices])
    body = raster.bounds(pixels)
    shown = pixels[pixels[:, 1] < HEIGHT + 8]
    if len(shown):
        body[[0, 2]] = raster.bounds(shown)[[0, 2]]
    centre = figure.head_centre
    right, up, _ = (camera.facing(centre).T @ figure.pose.head)[1]
    return [
        *head[:2],
        *(head[2:] - head[:2]),
        uncovered(cover, head),
        *body[:2],
        *(body[2:] - body[:2]),
        uncovered(cover, np.minimum(body, (np.inf, np.inf, np.inf, max(HEIGHT, body[1] + 1)))),
        1 - figure.pose.sit,
        *camera.pan_tilt(centre, figure.pose.head[:, 2]),
        np.degrees(np.arctan2(right, up)),
        camera.pan_tilt(centre, geometry.yaw(figure.pose.heading)[:, 2])[0],
    ]


def backdrop(painter: Any, photos: list[Path], rng: Any) -> Any:
    if rng.random() < 0.55:
        picture = cv2.resize(cv2.imread(str(photos[rng.integers(len(photos))])), (WIDTH, HEIGHT))
        return cv2.cvtColor(picture, cv2.COLOR_BGR2BGRA)
    panels = (scenery.mall if rng.random() < 0.85 else scenery.meeting_room)(rng)
    return painter.panels(replace(geometry.Camera(), pitch_down=rng.uniform(2, 12)), panels)


def main() -> None:
    data, out = Path(sys.argv[1]) / "data", Path(sys.argv[2])
    rng = np.random.default_rng([int(sys.argv[3]), *b"stills"])
    cv2.setNumThreads(1)
    out.mkdir(parents=True, exist_ok=True)
    cast = [avatar.Avatar(path) for path in sorted((data / "avatars").glob("*.glb"))]
    with (data / "scenes/images.csv").open() as file:
        empty = [row for row in csv.DictReader(file) if row["file"].startswith("negatives")]
    photos = [data / "scenes" / row["file"] for row in empty if row["split"] == "train"]
    painter = raster.Painter(WIDTH, HEIGHT)
    rows: list[list[str]] = []
    for index in range(int(sys.argv[4])):
        if index % 4 == 0:
            background, sensor = backdrop(painter, photos, rng), raster.Sensor(WIDTH, HEIGHT, rng)
        name, light = f"{index:06d}.jpg", raster.Light.random(rng)
        camera, near, far = mounting(rng)
        cover, tiles = np.zeros((HEIGHT, WIDTH), np.uint8), []
        for place in places(near, far, rng):
            person = avatar.Person.random(cast[rng.integers(len(cast))], rng)
            if rng.random() < 0.12:
                person = replace(person, scale=rng.uniform(0.6, 0.85))
            figure = posed(person, camera, place, rng)
            edges = raster.bounds(camera.project(figure.points)) + (-8, -3, 9, 4)
            x0, y0, x1, y1 = edges.clip(0, (WIDTH, HEIGHT) * 2).astype(int).tolist()
            if x1 - x0 < 10 or y1 - y0 < 10:
                continue
            rows.append([name, *(f"{value:.2f}" for value in labels(camera, figure, cover))])
            tile = painter.figure(camera, (x0, y0, x1 - x0, y1 - y0), figure, light)
            tile, region = raster.motion_blur(tile, rng.uniform(0, 3)), np.s_[y0:y1, x0:x1]
            cover[region] = np.maximum(cover[region], tile[..., 3])
            tiles.append((region, tile))
        image = np.roll(background, rng.integers(WIDTH) * (index % 4 > 0), axis=1)
        for region, tile in reversed(tiles):
            raster.paste(image[region], tile)
        cv2.imwrite(
            str(out / name), sensor.capture(image), [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(55, 93))]
        )
        print(name, flush=True)
    with (out / "people.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([COLUMNS, *rows])


if __name__ == "__main__":
    main()
