"""What the eye reader's two networks are taught: where the eyes are, and where they point."""

import math
from dataclasses import replace
from random import gauss, randrange, uniform
from typing import Any

import cv2
import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from . import light, occlude, portraits
from .dataset import Dataset
from .dice import Urn, chance, scale, within
from .labels import Pose
from .lesson import Batch, Lesson
from .network import Network, Plan
from .portraits import USUAL_SPAN_IN_HEADS, Portrait
from .view import View

# The constants of the tracker's `eye_net`.
FINDER_SIDE, FINDER_VIEW, SHIFT_GAIN, SCALE_GAIN = 32, 0.8, 10, 5
COLUMNS, ROWS, SPAN_IN_BAND, BAND_DROP, DEGREES_PER_OUTPUT = 52, 28, 28, 3, 15
FINDER_PLAN: Plan = [(4, 4, 2, 16), (3, 3, 2, 32), (3, 3, 2, 32), (3, 3, 1, 64), (1, 1, 1, 16)]
GAZE_PLAN: Plan = [(4, 4, 2, 16), (3, 3, 2, 32), (3, 3, 1, 48), (3, 3, 1, 48), (8, 2, 1, 64), (1, 1, 1, 16)]
BATCH = 128
# How far above and below its middle an eye and its lids reach, in the band's pixels.
EYE_REACH = 6


def urn(data: Dataset) -> Urn[Portrait]:
    real = [
        portrait
        for portrait in portraits.real(data.folders)
        if not portrait.is_held_out and data.has(portrait.picture)
    ]
    rendered = [portrait for portrait in portraits.rendered(data.folders) if data.has(portrait.picture)]
    # Most people look where they face, and teach nothing that the head does not.
    weights = [0.3 + p.trust * min(3, 0.5 + abs(p.gaze[0] - p.pose[0]) / 9) for p in real]
    return Urn((68, real, weights), (32, rendered, [1] * len(rendered)))


def cut_coarsely(view: View, patch: Any, head: float, head_px: float) -> None:
    """Cuts a patch as a camera would give it to which this head was only `head_px` high."""
    rows, columns = patch.shape
    share = min(1.0, head_px * view.step / head)
    small = np.empty((max(4, round(rows * share)), max(4, round(columns * share))), np.uint8)
    across, down = columns / small.shape[1], rows / small.shape[0]
    View(
        view.picture, view.x, view.y, view.step * down, view.mirrored, view.roll, view.widen * down / across
    ).cut(small)
    if chance(0.4):
        small[:] = cv2.imdecode(
            cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, randrange(35, 90)])[1], 0
        )
    cv2.resize(small, (columns, rows), patch, interpolation=cv2.INTER_LINEAR)


def reshape_eyes(patch: Any, eye_row: float, share: float) -> None:
    """Makes the eyes `share` times as high. People's differ, which must not be read as a tilt."""
    rows, columns = patch.shape
    below = np.arange(rows, dtype=np.float32) + 0.5 - eye_row
    sources = eye_row - 0.5 + below * (1 + (1 / share - 1) * np.exp(-((below / EYE_REACH) ** 2)))
    across, down = np.meshgrid(np.arange(columns, dtype=np.float32), sources.astype(np.float32))
    patch[:] = cv2.remap(patch, across, down, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)


def hide_eyes(patch: Any, view: View, portrait: Portrait) -> None:
    """Puts on dark glasses, or glasses that glare."""
    eyes, angle = portrait.eyes, math.radians(portrait.eyes.roll)
    half = eyes.span * max(0.4, math.cos(math.radians(portrait.pose[0]))) / 2
    luma = int(scale(4, 45) if chance(0.8) else uniform(190, 255))
    around = np.linspace(0, 2 * np.pi, 10, endpoint=False)
    lens = np.column_stack(
        [np.cos(around) * half * uniform(0.75, 1.15), np.sin(around) * eyes.span * uniform(0.22, 0.4)]
    )
    for side in (-half, half):
        centre = view.locate(eyes.x + side * math.cos(angle), eyes.y + side * math.sin(angle))
        occlude.fill(patch, lens / view.step + centre, (luma,))


def normalised(patches: Any) -> Any:
    _, rows, columns = patches.shape
    return light.normalise(light.lift_shadows(light.relight(patches)), [[0, 0, columns, rows]])


class EyeFinderLesson(Lesson):
    def __init__(self, data: Dataset) -> None:
        self.network, self.portraits = Network(FINDER_PLAN), urn(data)

    def batch(self) -> Batch:
        patches, wanted = np.empty((BATCH, FINDER_SIDE, FINDER_SIDE), np.uint8), []
        for patch in patches:
            portrait = self.portraits.draw()
            head, eyes = portrait.head, portrait.eyes
            size = head.size * math.exp(gauss(0.02, 0.11))
            x, y = head.x + size * gauss(0, 0.055), head.y + size * gauss(0, 0.055)
            roll = within(50) if chance(0.15) else gauss(0, 8)
            view = View(
                portrait.picture, x, y, size * FINDER_VIEW / FINDER_SIDE, chance(0.5), roll, scale(0.93, 1.1)
            )
            view.cut(patch)
            if chance(0.1):
                occlude.put_mask(patch, view, replace(head, pose=Pose(*portrait.pose)))
            if chance(0.04):
                hide_eyes(patch, view, portrait)
            roll += -eyes.roll if view.mirrored else eyes.roll
            shifts = (SHIFT_GAIN * at * view.step / size for at in view.locate(eyes.x, eyes.y))
            growth = SCALE_GAIN * math.log(eyes.span / size / USUAL_SPAN_IN_HEADS)
            wanted.append([*shifts, growth, roll / DEGREES_PER_OUTPUT])
        return Batch(normalised(patches), lambda outputs: self.losses(torch.tensor(wanted), outputs[:, 0, 0]))

    @staticmethod
    def losses(wanted: Any, outputs: Any) -> dict[str, Any]:
        errors = smooth_l1_loss(outputs[:, :4], wanted, reduction="none", beta=0.05).mean(0)
        return {"place": errors[:2].sum(), "span": errors[2] / 2, "roll": errors[3] / 2}


class GazeLesson(Lesson):
    """The outputs are the log-odds that the eyes can be read, the gaze's pan and tilt, and the logarithms
    of their mean errors. The head's pose follows them, only because learning it helps."""

    def __init__(self, data: Dataset) -> None:
        self.network, self.portraits, self.nobody = Network(GAZE_PLAN), urn(data), data.nobody[::8]

    def example(self, patch: Any) -> list[float]:
        """Fills in a patch. Returns gaze, pose, their trust, readability and whether that is known."""
        portrait, mirrored = self.portraits.draw(), chance(0.5)
        eyes, readable, trust = portrait.eyes, portrait.is_readable, portrait.trust
        step = eyes.span / SPAN_IN_BAND * math.exp(gauss(0, 0.055))
        x, y = eyes.x + step * gauss(0, 1.4), eyes.y + step * gauss(BAND_DROP, 1.3)
        roll = gauss(eyes.roll if mirrored else -eyes.roll, 3)
        view = View(portrait.picture, x, y, step, mirrored, roll, scale(0.94, 1.08))
        cut_coarsely(view, patch, portrait.head.size, scale(36, 200))
        if chance(0.4):
            reshape_eyes(patch, ROWS / 2 + view.locate(eyes.x, eyes.y)[1], scale(0.72, 1.25))
        if chance(0.04):
            hide_eyes(patch, view, portrait)
            readable, trust = False, 0.1
        elif chance(0.03):
            # A hand, hair, or something that is no face.
            occlude.clutter(patch, self.nobody)
            readable, trust = False, 0.0
        turned = View(portrait.picture, 0, 0, DEGREES_PER_OUTPUT, mirrored, roll)
        angles = [*turned.locate(*portrait.gaze), *turned.locate(*portrait.pose)]
        return [*angles, trust, bool(readable), readable is not None]

    def batch(self) -> Batch:
        patches = np.empty((BATCH, ROWS, COLUMNS), np.uint8)
        wanted = torch.tensor([self.example(patch) for patch in patches])
        return Batch(normalised(patches), lambda outputs: self.losses(wanted, outputs[:, 0, 0]))

    @staticmethod
    def losses(wanted: Any, outputs: Any) -> dict[str, Any]:
        trust = wanted[:, 4:5]
        errors = smooth_l1_loss(outputs[:, 1:3], wanted[:, :2], reduction="none", beta=0.1)
        surprise = outputs[:, 3:5] + (errors.detach() + 0.05) * (-outputs[:, 3:5]).exp()
        return {
            "pan": (errors[:, :1] * trust).mean(),
            "tilt": (errors[:, 1:] * trust).mean(),
            "certainty": 0.15 * (surprise * trust.sqrt()).mean(),
            "pose": 0.2
            * (smooth_l1_loss(outputs[:, 5:7], wanted[:, 2:4], reduction="none", beta=0.1) * trust).mean(),
            "readable": 0.5 * binary_cross_entropy_with_logits(outputs[:, 0], wanted[:, 5], wanted[:, 6]),
        }
