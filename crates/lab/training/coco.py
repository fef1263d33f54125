"""COCO's people: heads, bodies and directions worked out from its public boxes and keypoints."""

import math
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from PIL import Image

from .labels import HEADS_TALL, Body, Head, Person, Picture, Pose
from .sources import Folders

NOSE, EYES, EARS, SHOULDERS, HIPS, KNEES, ANKLES = [0], [1, 2], [3, 4], [5, 6], [11, 12], [13, 14], [15, 16]
# COCO leaves out some of a crowd, so a picture of more people than this gives no negatives of its own.
MOST_IN_COMPLETE = 4
SMALL_SIDE = 256
PERSON_CLASS = "0"

Box = tuple[float, float, float, float]


def middle(points: Any, names: list[int]) -> Any:
    """The mean of those of the keypoints that are labelled, or None."""
    known = [points[name, :2] for name in names if points[name, 2] > 0]
    return np.mean(known, axis=0) if known else None


def gap(points: Any, a: int, b: int) -> float:
    return math.dist(points[a, :2], points[b, :2]) if points[a, 2] and points[b, 2] else 0.0


def torso_length(points: Any) -> float:
    shoulders, hips = middle(points, SHOULDERS), middle(points, HIPS)
    return 0.0 if shoulders is None or hips is None else math.dist(shoulders, hips)


def body_pan(points: Any) -> float | None:
    """The shoulders' width against the torso's length gives the turn, and the nose its side."""
    torso, nose, shoulders = torso_length(points), middle(points, NOSE), middle(points, SHOULDERS)
    if not torso or not gap(points, *SHOULDERS):
        return None
    facing = (points[5, 0] - points[6, 0]) / (0.62 * torso)
    if abs(facing) > 0.85:
        return 0.0 if facing > 0 else 180.0
    if nose is None or abs(nose[0] - shoulders[0]) < 0.1 * torso:
        return None
    return math.copysign(math.degrees(math.acos(facing)), shoulders[0] - nose[0])


def head_pose(points: Any, x: float, size: float) -> Pose | None:
    if points[0, 2] == 2 and middle(points, EARS) is not None:
        sine = max(-1.0, min(1.0, (x - points[0, 0]) / (0.42 * size)))
        return Pose(math.degrees(math.asin(sine)), spread=22.0)
    if middle(points, NOSE + EYES) is not None:
        return None
    left, right = points[EARS, 2] > 0
    if left != right:
        return Pose(130.0 if left else -130.0, spread=28.0)
    return Pose(180.0, spread=28.0) if gap(points, *SHOULDERS) and points[5, 0] < points[6, 0] else None


def head_of(box: Box, points: Any) -> Head | None:
    """Each measure of size fails in some posture, so the median of those that are there is taken."""
    ears, face, shoulders = middle(points, EARS), middle(points, NOSE + EYES), middle(points, SHOULDERS)
    torso = torso_length(points)
    if ears is None and face is None:
        if shoulders is None or box[1] < 2 or not gap(points, *SHOULDERS) or points[5, 0] > points[6, 0]:
            return None
        size = (shoulders[1] - box[1]) / 1.25
        if not 0.45 < size / max(gap(points, *SHOULDERS), 0.62 * torso) < 0.95:
            return None
        return Head(shoulders[0], box[1] + size / 2, size, 0.1, Pose(180.0, spread=28.0))
    spans = [1.5 * gap(points, *EARS), 3.6 * gap(points, *EYES), *(1.8 * gap(points, 0, ear) for ear in EARS)]
    both_ears = gap(points, *EARS) > 0
    centre = (
        face if ears is None else ears if face is None else ears + (face - ears) * (0.3 - 0.15 * both_ears)
    )
    sizes = [max(spans), 0.47 * torso, 0.0 if shoulders is None else 1.15 * math.dist(shoulders, centre)]
    sizes = [size for size in sizes if size > 0]
    if not sizes:
        return None
    from_crown = 1.9 * (centre[1] - box[1])
    size = median([*sizes, from_crown] if 0.7 < from_crown / median(sizes) < 1.5 else sizes)
    visible = (points[:5, 2] == 2).any()
    return Head(centre[0], centre[1], size, 0.15, head_pose(points, centre[0], size), bool(visible))


def body_of(box: Box, points: Any, head: Head, picture_height: float) -> Body | None:
    """Only for someone whose trunk is upright. Legs that do not show, or are bent, are taken as standing."""
    left, top, right, bottom = box
    shoulders, hips, ankles = middle(points, SHOULDERS), middle(points, HIPS), middle(points, ANKLES)
    base = hips if hips is not None else shoulders
    if base is None or abs(base[0] - head.x) > 0.45 * (base[1] - head.y):
        return None
    crown = top if head.y - top < 0.85 * head.size else head.y - head.size / 2
    pan, height = body_pan(points), bottom - crown
    if hips is not None and ankles is not None and ankles[1] - hips[1] > 1.2 * torso_length(points):
        if bottom < picture_height - 2 and height > 1.9 * (right - left):
            return Body((left + right) / 2, crown, height, 1.0, right - left, pan)
        return Body(hips[0], crown, max(height, (ankles[1] - crown) / 0.94), 0.4, None, pan)
    if height < 2.2 * head.size:
        return None
    stature = HEADS_TALL * head.size
    if hips is not None:
        stature = (stature + (hips[1] - crown) / 0.51) / 2
    return Body((base[0] + head.x) / 2, crown, stature, 0.2, None, pan)


def person_of(box: Box, points: Any, picture_height: float) -> Person:
    if points is None:
        left, top, right, bottom = box
        width, height = right - left, bottom - top
        if height < 2.3 * width or top < 2 or bottom > picture_height - 2:
            return Person(box)
        return Person(box, body=Body((left + right) / 2, top, height, 0.5, width))
    head = head_of(box, points)
    if head is None or head.size < 4:
        return Person(box)
    return Person(box, head, body_of(box, points, head, picture_height))


def read_rows(file: Path) -> list[Any]:
    """The people's rows of a label file, without their class. Lengths are shares of the picture's sides."""
    rows = (line.split() for line in file.read_text().splitlines())
    return [np.array(values, float) for kind, *values in rows if kind == PERSON_CLASS]


def to_box(row: Any, width: float, height: float) -> Box:
    x, y, across, down = (row[:4] * (width, height, width, height)).tolist()
    return x - across / 2, y - down / 2, x + across / 2, y + down / 2


def people_of(keyed: list[Any], boxed: list[Any], width: float, height: float) -> list[Person]:
    people = [
        person_of(to_box(row, width, height), row[4:].reshape(-1, 3) * (width, height, 1), height)
        for row in keyed
    ]
    plain = [row for row in boxed if all(np.abs(row[:4] - other[:4]).max() > 0.004 for other in keyed)]
    return people + [person_of(to_box(row, width, height), None, height) for row in plain]


def original_size(keyed: list[Any]) -> tuple[float, float]:
    """Keypoints were whole pixels before they became shares of the sides, which tells the sides."""
    sides = np.arange(640, 199, -1)

    def side(axis: int) -> float:
        shares = np.concatenate([row[4 + axis :: 3] for row in keyed])
        pixels = shares[:, None] * sides
        return float(sides[np.argmax(np.abs(pixels - pixels.round()).max(0) < 0.002)])

    return side(0), side(1)


def picture_id(file: Path) -> str:
    return file.stem[-12:]


def keypoint_files(folders: Folders) -> dict[str, Path]:
    return {file.stem: file for file in folders.source("coco_keypoints").glob("labels/*/*.txt")}


def full_pictures(folders: Folders) -> list[Picture]:
    root, keypoints, pictures = folders.source("coco_full") / "coco", keypoint_files(folders), []
    for file in sorted(root.glob("images/*/*.jpg")):
        width, height = Image.open(file).size
        keyed = read_rows(keypoints[file.stem]) if file.stem in keypoints else []
        boxed = read_rows(root / "labels" / file.parent.name / f"{file.stem}.txt")
        people = people_of(keyed, boxed, width, height)
        pictures.append(Picture(file, width, height, people, complete=len(people) <= MOST_IN_COMPLETE))
    return pictures


def small_pictures(folders: Folders) -> list[Picture]:
    keypoints, pictures = keypoint_files(folders), []
    boxes = {file.stem: file for file in folders.source("coco_boxes").glob("coco/labels/*/*.txt")}
    for file in sorted(folders.source("coco_small").glob("data/*/*.jpg")):
        keyed = read_rows(keypoints[picture_id(file)]) if picture_id(file) in keypoints else []
        width, height = original_size(keyed) if keyed else (340.0, 256.0)
        boxed = read_rows(boxes[picture_id(file)]) if picture_id(file) in boxes else []
        people, scale = people_of(keyed, boxed, width, height), (SMALL_SIDE / width, SMALL_SIDE / height)
        pictures.append(Picture(file, width, height, people, scale, len(people) <= MOST_IN_COMPLETE))
    return pictures
