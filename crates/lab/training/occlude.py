"""Covers parts of a patch: with other people, with what people wear, and with furniture."""

import math
from random import choice, gauss, randrange, uniform
from typing import Any

import cv2
import numpy as np

from .cutouts import Cutout, lay_over
from .dice import chance, scale, within
from .labels import Head, Picture
from .view import View

# Luma, and then red and blue chroma, which a grey patch ignores.
Colour = tuple[float, ...]

SUBPIXEL_BITS = 3
HAT = np.array([(-0.3, -0.62), (0.3, -0.62), (0.45, -0.4), (0.45, -0.15), (-0.45, -0.15), (-0.45, -0.4)])
BRIM = np.array([(-0.7, -0.2), (0, -0.33), (0.7, -0.2), (0, -0.1)])
# Half of a face mask's rim, from the nose to under the chin: the angle round the head, and the height.
MASK_RIM = np.array([(0, 0.05), (25, 0.1), (62, 0.1), (62, 0.33), (35, 0.47), (0, 0.52)])
GLASSES = np.array(
    [(-0.32, -0.08), (0.32, -0.08), (0.27, 0.08), (0.06, 0.08), (0, 0), (-0.06, 0.08), (-0.27, 0.08)]
)
LONG_HAIR = np.array([(-0.41, 0), (0.41, 0), (0.5, 0.7), (0.35, 1.25), (0, 1.45), (-0.35, 1.25), (-0.5, 0.7)])
COAT = np.array([(-0.7, 2.6), (0.7, 2.6), (0.95, 4.7), (-0.95, 4.7)])


def dyed(luma: int) -> Colour:
    """Cloth of this luma. Most is drab."""
    strength = min(luma, 255 - luma) * (0.4 if chance(0.4) else 0.06)
    return luma, 128 + gauss(0, strength), 128 + gauss(0, strength)


def fill(patch: Any, points: Any, colour: Colour) -> None:
    """Fills a polygon that is given from the patch's centre."""
    corners = (points + (patch.shape[1] / 2 - 0.5, patch.shape[0] / 2 - 0.5)) * (1 << SUBPIXEL_BITS)
    cv2.fillPoly(patch, [corners.astype(np.int32)], colour, cv2.LINE_AA, SUBPIXEL_BITS)


def colour_at(patch: Any, x: float, y: float) -> Colour:
    rows, columns = patch.shape[:2]
    row, column = min(max(int(y + rows / 2), 0), rows - 1), min(max(int(x + columns / 2), 0), columns - 1)
    return tuple(np.atleast_1d(patch[row, column]).tolist())


def fill_on_head(patch: Any, view: View, head: Head, points: Any, colour: Colour) -> None:
    """Fills a polygon that is given in head heights from the head's centre, and is rolled with the view."""
    sine, cosine = (head.size / view.step * part(math.radians(view.roll)) for part in (math.sin, math.cos))
    fill(patch, points @ np.array(((cosine, sine), (-sine, cosine))) + view.locate(head.x, head.y), colour)


def put_mask(patch: Any, view: View, head: Head) -> None:
    """Puts a face mask on someone whose face shows. It is a little askew, or it would tell the pose."""
    if head.pose is None or abs(head.pose.pan) > 95:
        return
    pan, tilt = head.pose.pan * (-1 if view.mirrored else 1) + gauss(0, 8), head.pose.tilt or 0
    rim = np.vstack([MASK_RIM, MASK_RIM[::-1] * (-1, 1)])
    rim[:3, 1], rim[-3:, 1] = (edge + gauss(0, 0.03) for edge in (rim[:3, 1], rim[-3:, 1]))
    around, width = np.radians(rim[:, 0] - pan).clip(-np.pi / 2, np.pi / 2), uniform(0.3, 0.39)
    drop = gauss(0.01, 0.025) - 0.25 * math.sin(math.radians(tilt))
    points = np.column_stack([width * np.sin(around) * (1.15 - 0.6 * rim[:, 1]), rim[:, 1] + drop])
    cloth = dyed(int(scale(10, 60) if chance(0.45) else uniform(70, 245)))
    fill_on_head(patch, view, head, points, cloth)
    for pleat in np.linspace(0.2, 0.4, randrange(4)) + drop:
        left, right = 0.8 * points[:, 0].min(), 0.8 * points[:, 0].max()
        fold = np.array([(left, pleat), (right, pleat), (right, pleat + 0.02), (left, pleat + 0.02)])
        fill_on_head(patch, view, head, fold, (cloth[0] * uniform(0.75, 0.95), *cloth[1:]))


def dress(patch: Any, view: View, head: Head) -> None:
    """Puts a hat, dark glasses, long hair or a coat on someone."""
    centre, size = np.array(view.locate(head.x, head.y)), head.size / view.step
    pan = (head.pose.pan if head.pose else 90) * (-1 if view.mirrored else 1)
    forward, kind = (-0.25 * math.sin(math.radians(pan)), 0), randrange(3)
    if kind == 0 and size < 12:
        cloth = colour_at(patch, *centre + (0, 2 * size))
        fill_on_head(patch, view, head, COAT * (uniform(0.8, 1.1), 1), cloth)
    elif abs(pan) > 110 and kind < 2:
        hair = colour_at(patch, *centre - (0, size / 8))
        fill_on_head(patch, view, head, LONG_HAIR * (1, uniform(0.5, 1.1)), hair)
    elif abs(pan) < 60 and kind == 0:
        glasses = GLASSES * (0.6 + 0.4 * math.cos(math.radians(pan)), 1) + forward
        fill_on_head(patch, view, head, glasses, dyed(int(scale(2, 48))))
    else:
        cloth = dyed(int(scale(12, 240)))
        fill_on_head(patch, view, head, HAT * uniform(0.9, 1.1) + (0, within(0.06)), cloth)
        if chance(0.5):
            fill_on_head(patch, view, head, BRIM * (uniform(0.6, 1.1), 1) + forward, cloth)


def put_person(patch: Any, cutout: Cutout, x: float, y: float, size: float) -> None:
    """Pastes a real person, with a head of this size at (x, y) from the patch's centre."""
    (rows, columns, _), zoom = patch.shape, size / cutout.head.size
    head, _ = cutout.placed(0, 0, zoom)
    drawn = cutout.drawn((rows, columns), columns / 2 + x - head.x, rows / 2 + y - head.y, zoom)
    lay_over(patch, drawn, scale(0.5, 1.1))


def make_plain(patch: Any, contrast: float, lift: float) -> None:
    neutral = 128 * (1 - contrast)
    cv2.add(cv2.convertScaleAbs(patch, alpha=contrast), (lift, neutral, neutral, 0), patch)


def clutter(patch: Any, nobody: list[Picture]) -> None:
    """Fills a patch from anywhere in a picture of nobody."""
    picture = choice(nobody)
    step = min(scale(0.5, 3), picture.height / patch.shape[0])
    View(picture, picture.width * uniform(0.25, 0.75), picture.height * uniform(0.25, 0.75), step).cut(patch)
    if chance(0.3):
        # Walls are plainer than photographs are.
        make_plain(patch, 0.1, uniform(20, 220))


def put_furniture(patch: Any, nobody: list[Picture], highest: float) -> None:
    """Covers the bottom from at least `highest` of the way down, as a counter does, or a side or a strip."""
    rows, columns = patch.shape[:2]
    thing, side = np.empty_like(patch), int(columns * uniform(0.15, 0.44))
    clutter(thing, nobody)
    top, pole = max(0, int(rows * gauss(0, 0.25))), randrange(columns)
    low = np.s_[int(rows * uniform(highest, 0.9)) :]
    part = choice(
        (low, low, np.s_[top:, :side], np.s_[top:, -side:], np.s_[:, pole : pole + randrange(1, 4)])
    )
    patch[part] = thing[part]
