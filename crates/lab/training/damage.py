"""What a lens, the glass before it and a video codec do to a patch."""

from random import randrange, uniform
from typing import Any

import cv2
import numpy as np

from .dice import chance, scale


def smudge(patch: Any) -> None:
    """A drop or a speck of dirt, which is out of focus."""
    rows, columns = patch.shape
    cover, radius = np.zeros(patch.shape, np.float32), columns * uniform(0.1, 0.3)
    cv2.circle(cover, (randrange(columns), randrange(rows)), round(radius), uniform(0.5, 1), -1)
    cover = cv2.GaussianBlur(cover, (0, 0), radius / 3)
    stain = (
        cv2.GaussianBlur(patch, (0, 0), radius / 2)
        if chance(0.5)
        else np.full_like(patch, randrange(30, 200))
    )
    patch[:] = cv2.blendLinear(stain, patch, cover, 1 - cover)


def before_sensor(patches: Any) -> None:
    """Defocus, the blur of a long exposure, drops and dirt, backlight, and infrared light."""
    for patch in patches:
        if chance(0.025):
            cv2.GaussianBlur(patch, (0, 0), scale(0.6, 1.4), patch)
        elif chance(0.05):
            cv2.blur(patch, (2 * int(scale(1, 6)) + 1, 1), patch)
        if chance(0.01):
            smudge(patch)
        if chance(0.05):
            cv2.LUT(patch, (255 * np.linspace(0, 1, 256) ** uniform(1.4, 3)).astype(np.uint8), patch)
        elif chance(0.01):
            # Many dark dyes are pale in infrared.
            np.maximum(patch, cv2.subtract(np.full_like(patch, randrange(80, 200)), patch), out=patch)


def compress(patch: Any) -> None:
    """Coarse blocks, whose edges a video codec then smooths. The camera may have had fewer pixels."""
    left, top, share = randrange(8), randrange(8), 1 if chance(0.5) else uniform(0.55, 1)
    small = cv2.resize(patch, None, fx=share, fy=share, interpolation=cv2.INTER_AREA)
    shifted = cv2.copyMakeBorder(small, top, 0, left, 0, cv2.BORDER_REPLICATE)
    packed = cv2.imencode(".jpg", shifted, [cv2.IMWRITE_JPEG_QUALITY, int(scale(12, 70))])[1]
    blocks = cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE)[top:, left:]
    cv2.resize(cv2.GaussianBlur(blocks, (3, 3), uniform(0.3, 0.8)), patch.shape[::-1], patch)


def smear(patch: Any) -> None:
    """What a starved video codec does: it keeps the outlines, and wipes what is faint within them.

    WebP predicts and smooths its blocks as H.264 does. Less contrast stands for a still coarser quantiser.
    """
    left, top, share, contrast = randrange(16), randrange(16), scale(0.6, 1.3), uniform(0.4, 1)
    small = cv2.convertScaleAbs(cv2.resize(patch, None, fx=share, fy=share), alpha=contrast)
    shifted = cv2.copyMakeBorder(small, top, 0, left, 0, cv2.BORDER_REFLECT)
    packed = cv2.imencode(".webp", shifted, [cv2.IMWRITE_WEBP_QUALITY, randrange(1, 12)])[1]
    blocks = cv2.convertScaleAbs(cv2.imdecode(packed, cv2.IMREAD_GRAYSCALE)[top:, left:], alpha=1 / contrast)
    cv2.resize(blocks, patch.shape[::-1], patch, interpolation=cv2.INTER_AREA)


def after_sensor(patches: Any) -> None:
    for patch in patches:
        # A nearly black patch would be left blank, and teach nothing.
        if chance(0.09) and patch.std() > 12:
            compress(patch)
