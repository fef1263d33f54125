"""Makes pictures of crowds from real people's cut-outs. Unlike a photograph of one, they have every label."""

from dataclasses import replace
from pathlib import Path
from random import choice, choices, gauss, randrange, uniform
from typing import Any

import cv2
import numpy as np

from .cutouts import Cutout, lay_over
from .dice import chance, scale
from .labels import Body, Head, Person, Picture
from .occlude import make_plain
from .view import View

WIDTH, HEIGHT = 384, 256
# A cut-out is enlarged by no more than this.
MOST_ZOOM = 1.6


def places() -> list[tuple[float, float, float]]:
    """The x, top and height of each person, farthest first. Many are beside or just behind another."""
    # The camera's height over a person's: about one at eye level, and more from above.
    elevation = uniform(0.7, 1.2) if chance(0.55) else scale(1.2, 7)
    usual = scale(50, 150)
    horizon = HEIGHT * uniform(0.55, 0.8) - elevation * usual
    spots: list[tuple[float, float]] = []
    for _ in range(randrange(4, 15)):
        x, height = uniform(0, WIDTH), usual * np.exp(gauss(0, 0.4 / max(elevation, 1)))
        if spots and chance(0.6):
            x, height = choice(spots)
            x += choice((-1, 1)) * height * uniform(0.08, 0.36)
            height *= np.exp(gauss(0, 0.25 / max(elevation, 1)))
        spots.append((x, height))
    statures = ((x, height, height * gauss(1, 0.06)) for x, height in sorted(spots, key=lambda spot: spot[1]))
    return [(x, horizon + elevation * height - own, own) for x, height, own in statures]


def shown(owners: Any, own: Any, index: int) -> float:
    """The share of someone's own pixels that nobody covers."""
    return np.count_nonzero(owners[own] == index) / max(np.count_nonzero(own), 1)


def made(cutouts: list[Cutout], nobody: list[Picture]) -> Picture:
    image, scene = np.empty((HEIGHT, WIDTH, 3), np.uint8), choice(nobody)
    step = min(scene.width / WIDTH, scene.height / HEIGHT) * uniform(0.7, 1)
    View(scene, scene.width / 2, scene.height / 2, step, chance(0.5)).cut(image)
    if chance(0.6):
        # Pavements and walls are plainer than photographs are.
        make_plain(image, uniform(0.15, 0.6), uniform(40, 130))
    owners = np.full((HEIGHT, WIDTH), -1, np.int8)
    figures: list[tuple[Any, Head, Body]] = []
    # In winter, and against the light, everyone is dark.
    darkest = 0.35 if chance(0.35) else 0.8
    for x, top, height in places():
        tried = choices(cutouts, k=12)
        cutout = next((c for c in tried if MOST_ZOOM * c.picture.pixels_in(c.body.height) > height), tried[0])
        zoom, cutout = height / cutout.body.height, cutout.mirrored if chance(0.5) else cutout
        left, right = (min(max(round(x + side * height / 2), 0), WIDTH) for side in (-1, 1))
        if right > left:
            drawn = cutout.drawn((HEIGHT, right - left), x - left, top, zoom)
            # Trousers and tops of other shades make more people of the same few.
            below_waist = np.clip(12 * (np.arange(HEIGHT)[:, None] - top) / height - 5.5, 0, 1)
            upper, lower = scale(darkest, 1.15), scale(darkest, 1.15)
            lay_over(image[:, left:right], drawn, upper + (lower - upper) * below_waist)
            own = np.zeros(owners.shape, bool)
            own[:, left:right] = drawn[..., 3] > 127
            owners[own] = len(figures)
            figures.append((own, *cutout.placed(x, top, zoom)))
    people = []
    for index, (own, head, body) in enumerate(figures):
        corners = [
            head.x - head.size / 3,
            head.y - head.size / 2,
            head.x + head.size / 3,
            head.y + head.size / 2,
        ]
        left, top, right, bottom = (max(0, round(edge)) for edge in corners)
        face, half = np.s_[top:bottom, left:right], (body.width or 0) / 2
        head = replace(head, visible=head.visible and shown(owners[face], own[face], index) > 0.55)
        is_in = 0 < body.x < WIDTH and body.top > -0.2 * body.height
        body = replace(body, visible=is_in and shown(owners, own, index) > 0.33)
        people.append(Person((body.x - half, body.top, body.x + half, body.top + body.height), head, body))
    # Compression hides the seams, which would otherwise give the people away.
    soft = cv2.cvtColor(cv2.GaussianBlur(image, (3, 3), uniform(0.3, 0.7)), cv2.COLOR_YCrCb2BGR)
    jpeg = cv2.imencode(".jpg", soft, [cv2.IMWRITE_JPEG_QUALITY, randrange(45, 92)])[1]
    return Picture(Path(), WIDTH, HEIGHT, people, complete=True, jpeg=jpeg)
