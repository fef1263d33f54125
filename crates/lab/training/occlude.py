"""Covers parts of a patch: with other people, with what people wear, and with furniture."""

import math
from random import choice, gauss, randrange, uniform
from typing import Any

import cv2
import numpy as np

from .dice import chance, scale, within
from .labels import Head, Picture
from .view import View

# The outline of someone standing, in head heights from the centre of their head.
HALF_OUTLINE = [
    (0.15, -0.52),
    (0.36, -0.35),
    (0.42, 0),
    (0.27, 0.5),
    (0.8, 0.85),
    (1, 2.6),
    (0.75, 3.6),
    (0.5, 6.7),
]
OUTLINE = np.array(HALF_OUTLINE + [(-x, y) for x, y in reversed(HALF_OUTLINE)])
SUBPIXEL_BITS = 3
HAT = np.array([(-0.3, -0.62), (0.3, -0.62), (0.45, -0.4), (0.45, -0.15), (-0.45, -0.15), (-0.45, -0.4)])
BRIM = np.array([(-0.7, -0.2), (0, -0.33), (0.7, -0.2), (0, -0.1)])
MASK = np.array([(-0.33, 0.12), (0, 0.06), (0.33, 0.12), (0.26, 0.4), (0, 0.52), (-0.26, 0.4)])
GLASSES = np.array(
    [(-0.32, -0.08), (0.32, -0.08), (0.27, 0.08), (0.06, 0.08), (0, 0), (-0.06, 0.08), (-0.27, 0.08)]
)
LONG_HAIR = np.array([(-0.41, 0), (0.41, 0), (0.5, 0.7), (0.35, 1.25), (0, 1.45), (-0.35, 1.25), (-0.5, 0.7)])
COAT = np.array([(-0.7, 2.6), (0.7, 2.6), (0.95, 4.7), (-0.95, 4.7)])


def fill(patch: Any, points: Any, luma: int) -> None:
    """Fills a polygon that is given from the patch's centre."""
    corners = (points + (patch.shape[1] / 2 - 0.5, patch.shape[0] / 2 - 0.5)) * (1 << SUBPIXEL_BITS)
    cv2.fillPoly(patch, [corners.astype(np.int32)], luma, cv2.LINE_AA, SUBPIXEL_BITS)


def luma_at(patch: Any, x: float, y: float) -> int:
    rows, columns = patch.shape
    return int(
        patch[min(max(int(y + rows / 2), 0), rows - 1), min(max(int(x + columns / 2), 0), columns - 1)]
    )


def dress(patch: Any, view: View, head: Head) -> None:
    """Puts a hat, a mask, dark glasses, long hair or a coat on someone."""
    centre, size = np.array(view.locate(head.x, head.y)), head.size / view.step
    sine, cosine = size * math.sin(math.radians(view.roll)), size * math.cos(math.radians(view.roll))
    turn = np.array(((cosine, sine), (-sine, cosine)))
    pan = (head.pose.pan if head.pose else 90) * (-1 if view.mirrored else 1)
    forward, luma, kind = (-0.25 * math.sin(math.radians(pan)), 0), int(scale(12, 240)), randrange(4)
    if kind == 0 and size < 12:
        fill(patch, COAT * (uniform(0.8, 1.1), 1) @ turn + centre, luma_at(patch, *centre + (0, 2 * size)))
    elif abs(pan) > 110 and kind < 3:
        hair = luma_at(patch, *centre - (0, size / 8))
        fill(patch, LONG_HAIR * (1, uniform(0.5, 1.1)) @ turn + centre, hair)
    elif abs(pan) < 60 and kind < 2:
        shape = (MASK if kind else GLASSES) * (0.6 + 0.4 * math.cos(math.radians(pan)), 1) + forward
        fill(patch, shape @ turn + centre, luma if kind else luma // 5)
    else:
        fill(patch, (HAT * uniform(0.9, 1.1) + (0, within(0.06))) @ turn + centre, luma)
        if chance(0.5):
            fill(patch, (BRIM * (uniform(0.6, 1.1), 1) + forward) @ turn + centre, luma)


def put_person(patch: Any, other: tuple[Picture, Head], x: float, y: float, size: float) -> None:
    """Pastes a real person, cut along a usual outline, with a head of this size at (x, y)."""
    picture, head = other
    step, mirrored = head.size / size, chance(0.5)
    person, cover = np.empty_like(patch), np.zeros_like(patch)
    View(picture, head.x + (x if mirrored else -x) * step, head.y - y * step, step, mirrored).cut(person)
    fill(cover, OUTLINE * (size * uniform(0.95, 1.15), size) + (x, y), 255)
    share = cover.astype(np.float32) / 255
    patch[:] = cv2.blendLinear(person, patch, share, 1 - share)


def clutter(patch: Any, nobody: list[Picture]) -> None:
    """Fills a patch from anywhere in a picture of nobody."""
    picture = choice(nobody)
    step = min(scale(0.5, 3), picture.height / patch.shape[0])
    View(picture, picture.width * uniform(0.25, 0.75), picture.height * uniform(0.25, 0.75), step).cut(patch)
    if chance(0.3):
        # Walls are plainer than photographs are.
        cv2.addWeighted(patch, 0.1, patch, 0, uniform(20, 220), patch)


def put_furniture(patch: Any, nobody: list[Picture], highest: float) -> None:
    """Covers the bottom from at least `highest` of the way down, as a counter does, or a side or a strip."""
    rows, columns = patch.shape
    thing, side = np.empty_like(patch), int(columns * uniform(0.15, 0.44))
    clutter(thing, nobody)
    top, pole = max(0, int(rows * gauss(0, 0.25))), randrange(columns)
    low = np.s_[int(rows * uniform(highest, 0.9)) :]
    part = choice(
        (low, low, np.s_[top:, :side], np.s_[top:, -side:], np.s_[:, pole : pole + randrange(1, 4)])
    )
    patch[part] = thing[part]
