"""Draws signs, logos and posters. Shops are full of them, and photographs of nobody have few."""

from pathlib import Path
from random import choice, choices, gauss, random, randrange, uniform
from string import ascii_letters, ascii_uppercase, digits
from typing import Any

import cv2
import numpy as np

from .dice import chance, scale, within
from .labels import Picture
from .occlude import Colour, clutter, dyed
from .view import View

SIDE = 128
FONTS = cv2.FONT_HERSHEY_SIMPLEX, cv2.FONT_HERSHEY_DUPLEX, cv2.FONT_HERSHEY_TRIPLEX


def paint() -> Colour:
    """Often one that skin could have, from pale to orange."""
    if chance(0.55):
        return dyed(randrange(10, 250))
    warmth = uniform(8, 50)
    return uniform(50, 220), 128 + warmth, 128 - warmth * uniform(0.4, 1.1)


def ink() -> Colour:
    return dyed(int(scale(5, 80))) if chance(0.65) else paint()


def draw_shape(image: Any, x: float, y: float, size: float, colour: Colour) -> None:
    """A disc, an oval, a ring or a plate."""
    width, angle = size * (1 if chance(0.5) else scale(0.6, 1.4)), gauss(0, 15) * chance(0.4)
    outline = (x, y), (width, size), angle
    if chance(0.75):
        cv2.ellipse(image, outline, colour, -1 if chance(0.85) else randrange(1, 6), cv2.LINE_AA)
    else:
        cv2.fillPoly(image, [cv2.boxPoints(outline).astype(np.int32)], colour, cv2.LINE_AA)


def write(image: Any, x: float, y: float, width: float) -> None:
    word = "".join(
        choices(choice((ascii_uppercase, ascii_uppercase, ascii_letters, digits)), k=randrange(2, 8))
    )
    font = choice(FONTS)
    (length, height), _ = cv2.getTextSize(word, font, 1, 2)
    zoom = width / length
    corner = round(x - width / 2), round(y + zoom * height / 2)
    cv2.putText(image, word, corner, font, zoom, ink(), max(1, round(zoom * uniform(2, 7))), cv2.LINE_AA)


def made(nobody: list[Picture], in_patch: float) -> View:
    """A sign with a shape in its middle, which is `in_patch` pixels high in the view."""
    image, middle, size = np.empty((SIDE, SIDE, 3), np.uint8), SIDE / 2, uniform(36, 56)
    clutter(image, nobody)
    if chance(0.75):
        left, top, right, bottom = (round(middle + side * size * scale(0.5, 1.6)) for side in (-1, -1, 1, 1))
        cv2.rectangle(image, (left, top), (right, bottom), paint(), -1)
    for _ in range(randrange(4)):
        draw_shape(image, middle + within(size), middle + within(size), size * scale(0.4, 1.8), paint())
    if chance(0.5):
        # A shadow or a rim, which can look like hair.
        draw_shape(image, middle + gauss(0, 3), middle - size * uniform(-0.1, 0.25), size, ink())
    draw_shape(image, middle, middle, size, paint())
    for _ in range(choice((0, 1, 1, 1, 2, 3))):
        write(image, middle + gauss(0, 3), middle + within(0.35 * size), size * scale(0.5, 1.3))
    for _ in range(randrange(4) * chance(0.3)):
        x, y = (middle + within(0.4 * size) for _ in range(2))
        draw_shape(image, x, y, size * scale(0.08, 0.5), ink())
    lit = cv2.cvtColor(image, cv2.COLOR_YCrCb2BGR) * np.linspace(1, 1 - 0.4 * random(), SIDE)[:, None, None]
    jpeg = cv2.imencode(".jpg", lit.astype(np.uint8), [cv2.IMWRITE_JPEG_QUALITY, randrange(30, 92)])[1]
    return View(Picture(Path(), SIDE, SIDE, complete=True, jpeg=jpeg), middle, middle, size / in_patch)
