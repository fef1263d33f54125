"""Labels made by published networks: FairFace's boxes and poses, and which pictures show nobody.

Each result is kept in the cache, since it takes minutes to make.
"""

import csv
import os
import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from .sources import Folders

# Many small faces are put in one picture, since the detector's time does not depend on what it shows.
SHEET_COLUMNS, SHEET_ROWS, CELL, FACE = 7, 4, 96, 64
FAIRFACE_SIDE = 224
# A face on which the teacher disagrees with its own mirror image by more has no usable pose.
MOST_MIRROR_GAP_DEG = 14
PERSON_PROBABILITY = 0.8


def read_rows(path: Path) -> list[list[str]]:
    with path.open() as file:
        return list(csv.reader(file))


def cached_rows(path: Path, make: Callable[[], Iterable[Iterable[Any]]]) -> list[list[str]]:
    if not path.exists():
        # Two networks that are trained at once may both make the same rows.
        unfinished = path.with_suffix(f".unfinished-{os.getpid()}")
        with unfinished.open("w", newline="") as file:
            csv.writer(file).writerows(make())
        unfinished.rename(path)
    return read_rows(path)


def reference_networks(folders: Folders) -> Any:
    sys.path.insert(0, str(folders.reference / "bench"))
    import nets

    return nets


def face_boxes(detector: Any, pictures: list[Any]) -> list[Any]:
    """The box of the largest face in each of a sheet's pictures, or None."""
    sheet, margin = np.zeros((SHEET_ROWS * CELL, SHEET_COLUMNS * CELL, 3), np.uint8), (CELL - FACE) // 2
    for index, picture in enumerate(pictures):
        top, left = (CELL * at for at in divmod(index, SHEET_COLUMNS))
        small = cv2.resize(picture, (FACE, FACE), interpolation=cv2.INTER_AREA)
        sheet[top : top + CELL, left : left + CELL] = cv2.copyMakeBorder(
            small, *[margin] * 4, cv2.BORDER_REPLICATE
        )
    boxes: list[Any] = [None] * (SHEET_ROWS * SHEET_COLUMNS)
    for x, y, width, height in sorted(detector(sheet, 0.5).tolist(), key=lambda box: box[3]):
        column, row = int((x + width / 2) // CELL), int((y + height / 2) // CELL)
        if column < SHEET_COLUMNS and row < SHEET_ROWS and FACE / 2 < height < FACE * 1.15:
            box = [x - column * CELL - margin, y - row * CELL - margin, width, height]
            boxes[row * SHEET_COLUMNS + column] = np.array(box) * FAIRFACE_SIDE / FACE
    return boxes[: len(pictures)]


def to_pan_tilt_roll(yaw: float, pitch: float, roll: float) -> tuple[float, float, float]:
    """FSA-Net's Euler angles in our order, in which the head first turns and then nods."""
    (sy, sp), (cy, cp) = (f(np.radians([yaw, pitch])) for f in (np.sin, np.cos))
    pan, tilt, twist = np.degrees([np.arctan2(sy, cy * cp), np.arcsin(cy * sp), np.arctan2(sp * sy, cp)])
    return float(pan), float(tilt), float(roll - twist)


def label_faces(folders: Folders) -> Iterator[list[Any]]:
    nets = reference_networks(folders)
    detector, poser = nets.IntelDetector("face-detection-adas-0001"), nets.FsaPose()
    files = sorted((folders.source("fairface") / "fair_face/train").glob("*.jpg"))
    for first in range(0, len(files), SHEET_ROWS * SHEET_COLUMNS):
        sheet = files[first : first + SHEET_ROWS * SHEET_COLUMNS]
        pictures = [cv2.imread(str(file)) for file in sheet]
        for file, picture, box in zip(sheet, pictures, face_boxes(detector, pictures), strict=True):
            if box is None:
                continue
            crop = (nets.planar(nets.square(picture, box, 1.45, 64)) - 127.5) / 128
            plain = poser.nets[0](crop)[0][0]
            mirrored = poser.nets[1](crop[..., ::-1].copy())[0][0] * (-1, 1, -1)
            if np.abs(plain - mirrored)[:2].max() < MOST_MIRROR_GAP_DEG:
                yield [file.name, *box.round(1), *np.round(to_pan_tilt_roll(*(plain + mirrored) / 2), 1)]


def fairface_labels(folders: Folders) -> list[list[str]]:
    """Rows of file, the face's x, y, width and height, and its pan, tilt and roll."""
    return cached_rows(folders.cache / "fairface.csv", lambda: label_faces(folders))


def person_probabilities(files: list[Path]) -> Iterator[list[Any]]:
    import torch
    from transformers import DetrForObjectDetection

    from .network import DEVICE, FAST_FLOAT

    detr = DetrForObjectDetection.from_pretrained("facebook/detr-resnet-50").eval()
    detr = detr.to(DEVICE, FAST_FLOAT, memory_format=torch.channels_last)
    mean, deviation = torch.tensor([0.485, 0.456, 0.406]), torch.tensor([0.229, 0.224, 0.225])
    for first in range(0, len(files), 4):
        batch = files[first : first + 4]
        pictures = [
            cv2.resize(cv2.imread(str(file)), (288, 224), interpolation=cv2.INTER_AREA) for file in batch
        ]
        pixels = (torch.from_numpy(np.stack(pictures)).flip(3) / 255 - mean) / deviation
        with torch.inference_mode():
            classes = (
                detr(pixel_values=pixels.to(DEVICE, FAST_FLOAT).permute(0, 3, 1, 2)).logits.float().softmax(2)
            )
        for file, person in zip(batch, classes[:, :, 1].amax(1).tolist(), strict=True):
            yield [file.name, round(person, 3)]


def without_people(folders: Folders, name: str, files: list[Path]) -> list[Path]:
    """The pictures in which DETR finds nobody. It is none of the detectors that are compared on them."""
    scores = dict(cached_rows(folders.cache / f"screened-{name}.csv", lambda: person_probabilities(files)))
    return [file for file in files if float(scores[file.name]) < PERSON_PROBABILITY]
