"""Render portraits for the eye reader: one avatar's head, with the exact places and direction of its eyes.

usage: portraits.py REFERENCE_DIR OUT_DIR SEED COUNT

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
import clips
import crops
import cv2
import geometry
import numpy as np
import raster

SIDE, HEAD_PX = 128, 112
MEASURED = "head_x head_y head_w head_h pan tilt gaze_pan gaze_tilt".split()
COLUMNS = ["file", *MEASURED, "left_x", "left_y", "right_x", "right_y"]
# The corners of an eye are this far before the centre of its ball, in metres.
CORNER_DEPTH = 0.008
# Photographs seldom show someone who looks down at a phone or a wallet, and kiosks often do.
BOWED_SHARE = 0.2


def cast(folder: Path) -> list[Any]:
    """All but the avatars that the test clips use."""
    left_out = Path(__file__).with_name("left-out-avatars.txt").read_text().split()
    return [avatar.Avatar(path) for path in sorted(folder.glob("*.glb")) if path.stem not in left_out]


def shot(person: Any, rng: Any) -> tuple[Any, Any]:
    pan, tilt = np.clip(rng.normal((0, -10), (27, 18)), (-70, -55), (70, 35))
    is_bowed = rng.random() < BOWED_SHARE
    if is_bowed:
        pan, tilt = 0.7 * pan, rng.uniform(-65, -20)
    distance, elevation = 0.4 * 7.5 ** rng.random(), rng.normal(3, 6) - 0.2 * tilt
    eyes = np.array([0, person.eye_height, distance])
    camera = geometry.Camera(SIDE, SIDE, position=(0, eyes[1] + distance * np.tan(np.radians(elevation)), 0))
    head = camera.facing(eyes) @ geometry.yaw(pan) @ geometry.pitch(tilt) @ geometry.roll(rng.normal(0, 4))
    # The head says nothing of the eyes, so that the network has to read them.
    turn = rng.uniform(-34, 34, 2) if rng.random() < 0.6 else rng.normal(0, (14, 12))
    if is_bowed:
        turn[1] = max(-abs(turn[1]), -85 - tilt)
    gaze = eyes + 0.6 * 15 ** rng.random() * head @ geometry.direction_of(turn)
    pose = avatar.Pose(eyes[::2], 180 + pan * rng.random(), head, gaze, clock=rng.uniform(0, 100))
    figure = avatar.pose_person(person, pose)
    return crops._aim(camera, figure.head_points, HEAD_PX, np.zeros(2)), figure


def main() -> None:
    out, rng = Path(sys.argv[2]), np.random.default_rng([int(sys.argv[3]), *b"portraits"])
    cv2.setNumThreads(1)
    out.mkdir(parents=True, exist_ok=True)
    avatars, painter = cast(Path(sys.argv[1]) / "data/avatars"), raster.Painter(SIDE, SIDE)
    rows = []
    for index in range(int(sys.argv[4])):
        person = replace(avatar.Person.random(avatars[index % len(avatars)], rng), scale=1.0)
        camera, figure = shot(person, rng)
        wall = cv2.resize(rng.integers(30, 230, (3, 3, 4), np.uint8), (SIDE, SIDE))
        raster.paste(wall, painter.figure(camera, (0, 0, SIDE, SIDE), figure, raster.Light.random(rng)))
        name = f"{index:06d}.jpg"
        cv2.imwrite(str(out / name), cv2.cvtColor(wall, cv2.COLOR_BGRA2GRAY), [cv2.IMWRITE_JPEG_QUALITY, 92])
        balls = np.array([figure.joints["LeftEye"], figure.joints["RightEye"]])
        eyes = sorted(camera.project(balls + CORNER_DEPTH * figure.pose.head[:, 2]).tolist())
        measured = clips.measure(camera, figure)
        rows.append([name, *(f"{value:.2f}" for value in [*map(measured.get, MEASURED), *eyes[0], *eyes[1]])])
    with (out / "people.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([COLUMNS, *rows])


if __name__ == "__main__":
    main()
