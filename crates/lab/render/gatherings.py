"""Photographs of real people who are made to stir, as at a webcam or in a packed room."""

import csv
import json
import math
import subprocess
from collections import defaultdict
from pathlib import Path
from random import Random
from typing import Any

import cv2
import numpy as np
from streets import SECONDS, SITE, Camera, encoder_command

FPS = 8
WIDTH, HEIGHT = 640, 360
# The share of the picture's height that a head has, at least.
LEAST_HEAD = 0.07


def heads_by_photograph(reference: Path) -> list[tuple[Path, Any]]:
    """Each photograph that has a large head, with the boxes of its heads."""
    heads = defaultdict(list)
    with (reference / "data/scenes/people.csv").open() as table:
        for row in (row for row in csv.DictReader(table) if row["head_w"]):
            heads[row["file"]].append([float(row[f"head_{key}"]) for key in "xywh"])
    usable = [(name, boxes) for name, boxes in heads.items() if max(box[3] for box in boxes) > 24]
    return [(reference / "data/scenes" / name, np.array(boxes)) for name, boxes in usable]


def make_gathering(folder: Path, seed: int, photographs: list[tuple[Path, Any]]) -> None:
    """An even seed shows one head from close by, and an odd one a group."""
    random = Random(seed)
    file, heads = random.choice([(file, heads) for file, heads in photographs if len(heads) > 3 * (seed % 2)])
    photograph: Any = cv2.imread(str(file))
    x, y, width, height = heads[heads[:, 3].argmax()]
    scale = max(WIDTH / photograph.shape[1], HEIGHT / len(photograph))
    scale = max(scale, 0 if seed % 2 else min(HEIGHT * random.uniform(0.25, 0.75) / height, 6))
    left = np.clip(
        (x + width / 2) * scale - WIDTH * random.uniform(0.3, 0.7), 0, photograph.shape[1] * scale - WIDTH
    )
    top = np.clip(
        (y + height / 2) * scale - HEIGHT * random.uniform(0.3, 0.5), 0, len(photograph) * scale - HEIGHT
    )
    heads = [box for box in heads * scale - (left, top, 0, 0) if box[3] > LEAST_HEAD * HEIGHT]

    grid = np.dstack(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in (WIDTH, HEIGHT))))
    stirs = []
    for x, y, width, height in heads:
        across, down = np.moveaxis((grid - (x + width / 2, y + height / 2)) / height, 2, 0)
        reach = np.exp(-(across**2) / 1.5 - down**2 / np.where(down > 0, random.uniform(1, 8), 1.2))
        sway = height * random.uniform(0.04, 0.25), random.uniform(0.5, 2), random.uniform(0, 7)
        stirs.append((np.float32(reach[..., None]), *sway))

    command = [*encoder_command(Camera(WIDTH, HEIGHT, 0, 0, 0), FPS, random), str(folder / "clip.mp4")]
    lines = ["frame,id,head_x,head_y,head_w,head_h"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
        assert encoder.stdin
        for index in range(SECONDS * FPS):
            source = grid + np.float32((left, top))
            for number, (box, (reach, size, pace, phase)) in enumerate(zip(heads, stirs, strict=True), 1):
                angle = pace * index / FPS + phase
                shift = size * math.sin(angle), size * math.sin(1.7 * angle) / 3
                source -= reach * np.float32(shift)
                lines.append(
                    f"{index},{number},{box[0] + shift[0]:.1f},{box[1] + shift[1]:.1f},{box[2]},{box[3]}"
                )
            frame = cv2.remap(
                photograph, source / np.float32(scale), None, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT
            )
            encoder.stdin.write(frame.tobytes())
    if encoder.returncode:
        raise SystemExit(f"ffmpeg could not write {folder}/clip.mp4")
    about = f"Rendered: the photograph {file.name}, warped."
    (folder / "clip.json").write_text(json.dumps({"fps": FPS, "scored": [], "partial": True, "about": about}))
    (folder / "truth.csv").write_text("\n".join(lines) + "\n")
    # Only a single head near the middle is as high as a camera's own mounting would put it.
    mounting = "" if seed % 2 else "[camera]\nheight_m = 1.55\npitch_down_deg = 3\n"
    (folder / "site.toml").write_text(mounting + SITE)
