"""The training sets of the reference folder, and the stills rendered from its avatars."""

import csv
import math
from collections import defaultdict
from pathlib import Path
from statistics import mean, median

from .labels import HEADS_TALL, Body, Head, Person, Picture, Pose
from .sources import Folders

# Width over height of a head, for the set whose pictures were stretched.
HEAD_ASPECT = 0.8

Row = dict[str, str]


def read(file: Path) -> list[Row]:
    with file.open() as opened:
        return list(csv.DictReader(opened))


def by_file(rows: list[Row]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row["file"]].append(row)
    return groups


def numbers(row: Row, names: str) -> list[float]:
    return [float(row[name]) for name in names.split()]


def portrait(file: Path, width: float, height: float, head: Head) -> Picture:
    return Picture(file, width, height, [Person((0, 0, width, height), head)], cropped=True)


def faces(folders: Folders) -> list[Picture]:
    folder, pictures = folders.reference / "data/faces", []
    for row in read(folder / "faces.csv"):
        if row["split"] == "train":
            x, y, width, height, side = numbers(row, "face_x face_y face_w face_h size")
            head = Head.round_face(
                x + width / 2, y, height, 1.0, Pose(*numbers(row, "azimuth elevation twist"))
            )
            pictures.append(portrait(folder / row["file"], side, side, head))
    return pictures


def studio_heads(folders: Folders) -> list[Picture]:
    folder, pictures = folders.reference / "data/pointing04", []
    rows = [row for row in read(folder / "labels.csv") if float(row["face_h"]) >= 25]
    # The boxes change with the pose, so each sitting's level poses give its one size.
    heights = defaultdict(list)
    for row in rows:
        if float(row["tilt"]) == 0:
            heights[row["person"], row["series"]].append(float(row["face_h"]))
    for row in rows:
        pan, tilt, x, y = numbers(row, "pan tilt face_cx face_cy")
        if abs(tilt) <= 60 and heights[row["person"], row["series"]]:
            height = mean(heights[row["person"], row["series"]])
            top = y - height * (0.5 - 0.25 * math.sin(math.radians(tilt)))
            # Sitters aimed at markers, partly with their eyes.
            head = Head.round_face(x, top, height, 0.05, Pose(0.9 * pan, 0.75 * tilt, spread=13.0))
            pictures.append(portrait(folder / row["file"], 192, 144, head))
    return pictures


def street_person(row: Row, picture_height: float) -> Person:
    left, top, width, height = numbers(row, "body_x body_y body_w body_h")
    x, pan = left + width / 2, float(row["body_pan"]) if row["body_pan"] else None
    box, whole = (left, top, left + width, top + height), top + height < picture_height - 4
    if not row["head_h"]:
        return Person(
            box, body=Body(x, top, height, 0.5, width, pan) if whole and height > 2.3 * width else None
        )
    head_x, head_y, head_width, size = numbers(row, "head_x head_y head_w head_h")
    pose = Pose(float(row["head_pan"]), spread=22.0) if row["head_pan"] else None
    head = Head(head_x + head_width / 2, head_y + size / 2, size, 0.3, pose)
    if whole and height > max(1.9 * width, 5.2 * size):
        return Person(box, head, Body(x, top, height, 1.0, width, pan))
    upright = (
        abs(head.x - x) < 0.6 * size and head.y - top < size and width < 3.4 * size and height > 2.5 * size
    )
    return Person(box, head, Body(x, top, HEADS_TALL * size, 0.2, None, pan) if upright else None)


def scenes(folders: Folders, split: str) -> list[Picture]:
    folder, pictures = folders.reference / "data/scenes", []
    people = by_file(read(folder / "people.csv"))
    for row in read(folder / "images.csv"):
        if row["split"] == split:
            width, height = numbers(row, "width height")
            found = [street_person(person, height) for person in people[row["file"]]]
            pictures.append(Picture(folder / row["file"], width, height, found, complete=not found))
    return pictures


def worker_crops(folders: Folders) -> list[Picture]:
    folder, width = folders.reference / "data/heads", 64 * HEAD_ASPECT
    people = [Person((0, 0, width, 64), Head(width / 2, 32, 31, 0.3))]
    rows, scale = read(folder / "crops.csv"), (1 / HEAD_ASPECT, 1.0)
    return [Picture(folder / row["file"], width, 64, people, scale, cropped=True) for row in rows]


def worker_scenes(folders: Folders) -> list[Picture]:
    folder, pictures = folders.reference / "data/heads", []
    for file, rows in by_file(read(folder / "scenes.csv")).items():
        stretch = min(1.3, max(0.65, median(float(row["w"]) / float(row["h"]) for row in rows) / HEAD_ASPECT))
        people = []
        for row in rows:
            left, top, width, height = numbers(row, "x y w h")
            x, size = (left + width / 2) / stretch, 0.97 * height
            box = (x - size, top, x + size, top + HEADS_TALL * size)
            head = Head(x, top + height / 2, size, 0.3, visible=row["class"] == "head")
            people.append(
                Person(box, head, Body(x, top, 6.6 * size, 0.1) if top + 2.5 * size < 416 else None)
            )
        pictures.append(Picture(folder / file, 416 / stretch, 416, people, (stretch, 1.0)))
    return pictures


def rendered_person(row: Row, picture_height: float) -> Person:
    left, top, width, height, shown = numbers(row, "body_x body_y body_w body_h body_visible")
    x, y, head_width, size, head_shown = numbers(row, "head_x head_y head_w head_h head_visible")
    head = Head(
        x + head_width / 2, y + size / 2, size, 1.0, Pose(*numbers(row, "pan tilt roll")), head_shown > 0.5
    )
    legible = (
        shown > 0.35 and float(row["upright"]) > 0.5 and -0.2 * height < top < picture_height - height / 4
    )
    body = Body(left + width / 2, top, height, 1.0, width, float(row["body_pan"]), legible)
    return Person((left, top, left + width, top + height), head, body)


def stills(folders: Folders) -> list[Picture]:
    """`lookcam-lab train` has rendered these into the cache."""
    return [
        Picture(labels.parent / file, 640, 360, [rendered_person(row, 360) for row in rows], complete=True)
        for labels in sorted(folders.cache.glob(f"stills-{folders.seed}-*/people.csv"))
        for file, rows in by_file(read(labels)).items()
    ]
