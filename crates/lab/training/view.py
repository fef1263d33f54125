"""Cuts a patch out of a picture at any place, size and angle."""

import math
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from .labels import CELL, Picture


@dataclass(frozen=True, slots=True)
class View:
    """A patch centred on (x, y), with `step` of the picture's pixels to each of its own."""

    picture: Picture
    x: float
    y: float
    step: float
    mirrored: bool = False
    # Degrees clockwise by which the content turns, after mirroring.
    roll: float = 0.0
    # How much wider the content becomes.
    widen: float = 1.0

    def axes(self) -> tuple[float, float, float, float]:
        """The picture's x and y for one pixel to the patch's right, and then for one down."""
        sine, cosine = math.sin(math.radians(self.roll)), math.cos(math.radians(self.roll))
        across = self.step / (-self.widen if self.mirrored else self.widen)
        return cosine * across, -sine * self.step, sine * across, cosine * self.step

    def locate(self, x: float, y: float) -> tuple[float, float]:
        """Where a point of the picture appears, in the patch's pixels from its centre."""
        a, b, c, d = self.axes()
        x, y, determinant = x - self.x, y - self.y, a * d - b * c
        return (x * d - y * c) / determinant, (y * a - x * b) / determinant

    def matrix(self, columns: int, rows: int, across: float, down: float) -> Any:
        """From the patch to an image with so many pixels to each of the picture's."""
        a, b, c, d = self.axes()
        u, v = (columns - 1) / 2, (rows - 1) / 2
        x, y = self.x - a * u - c * v, self.y - b * u - d * v
        return np.array(((a * across, c * across, x * across - 0.5), (b * down, d * down, y * down - 0.5)))

    def cut(self, out: Any, keep_beyond: bool = False) -> None:
        """Samples as the firmware does. Beyond the picture its edge repeats, or `out` stays as it was.

        `out` is luma alone, or else has luma and red and blue chroma in each pixel.
        """
        picture = self.picture
        level = min(int(math.log2(max(1.0, 1.25 * picture.pixels_in(self.step)))), len(picture.levels) - 1)
        if out.ndim == 2:
            self.warp(picture.levels[level], 1 << level, out, keep_beyond)
        else:
            luma, chroma = out[..., 0].copy(), cv2.merge(cv2.split(out)[1:])
            self.warp(picture.levels[level], 1 << level, luma, keep_beyond)
            self.warp(picture.chroma, CELL, chroma, keep_beyond)
            cv2.merge([luma, chroma], out)

    def warp(self, plane: Any, coarseness: int, out: Any, keep_beyond: bool) -> None:
        across, down = (scale / self.picture.shrink / coarseness for scale in self.picture.scale)
        rows, columns = out.shape[:2]
        border = cv2.BORDER_TRANSPARENT if keep_beyond else cv2.BORDER_REPLICATE
        matrix = self.matrix(columns, rows, across, down)
        cv2.warpAffine(plane, matrix, (columns, rows), out, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, border)

    def inside(self, columns: int, rows: int) -> list[float]:
        """The left, top, right and bottom of the picture's part of the patch, as if it were not turned."""
        across = self.step / (-self.widen if self.mirrored else self.widen)
        left, right = sorted((-self.x / across, (self.picture.width - self.x) / across))
        top, bottom = -self.y / self.step, (self.picture.height - self.y) / self.step
        return [left + columns / 2, top + rows / 2, right + columns / 2, bottom + rows / 2]
