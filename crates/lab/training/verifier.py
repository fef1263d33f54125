"""What the head and body networks' lessons share: batches, hard negatives and the loss."""

from abc import abstractmethod
from dataclasses import dataclass, field
from random import choice, gauss, random
from typing import Any

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from . import light, occlude, proposer, tints
from .dataset import Dataset
from .dice import Echo, chance, scale
from .labels import Head, Picture, Pose
from .lesson import Batch, Lesson
from .network import Network, label_belief
from .view import View

POSITIVES, NEGATIVES = 112, 80
HARD_KEPT = 40_000
# Log-odds from which a negative is worth meeting again.
HARD = -2.0
PRESENCE_WEIGHT = 2.5
CALIBRATION_DRAWS = 12_000
# Where there are people, not all of them have a label.
UNLABELLED_DOUBT = 0.05


@dataclass
class Example:
    """A positive. `values` are for outputs 1 to 4, each with its weight."""

    view: View
    head: Head | None
    values: list[tuple[float, float]] = field(default_factory=list)
    pose: Pose | None = None
    # The chance that the patch shows nothing that could be taken for them.
    doubt: float = 0.03


@dataclass
class Patch:
    """`inside` is the part that is to be taken as inside the frame. A negative has no example."""

    pixels: Any
    inside: list[float]
    view: View
    example: Example | None


class VerifierLesson(Lesson):
    """Teaches a network whether a patch is centred on its kind of thing, and how the patch should move.

    Training shows far harder cases than a camera does, which makes the log-odds timid. So each network's
    calibration puts them on the scale that the tracker's thresholds have for every tables file.
    """

    COLUMNS: int
    ROWS: int
    # The most of the patch's height that the frame's lower edge may cut off, and how often it does.
    LOWER_CUT: tuple[float, float]
    # How far down the patch a counter may begin.
    HIGHEST_COUNTER: float
    # That scale: the mean log-odds of the worst tenth of the proposal network's mistakes in pictures of
    # nobody, and of real people as they were photographed.
    FALSE_LOG_ODDS: float
    TRUE_LOG_ODDS: float

    def __init__(self, data: Dataset) -> None:
        self.nobody, self.cutouts = data.nobody, data.cutouts
        self.photographed = {picture.file for picture in data.photographs}
        self.hard: list[View] = []
        self.positives = Echo(lambda: self.cut(self.positive()))
        self.negatives = Echo(lambda: self.cut(self.negative()))
        # The firmware asks only where the proposal network points, so its mistakes are the ones to learn.
        views = (self.view_of(picture, *head) for picture, head in proposer.proposals(data))
        self.proposed = [view for view in views if self.is_clear(view)]

    @abstractmethod
    def view_of(self, picture: Picture, x: float, y: float, size: float) -> View:
        """The patch for someone whose head is here."""

    @abstractmethod
    def is_clear(self, view: View) -> bool:
        """Whether a patch is too far from everyone in its picture to be of them."""

    @abstractmethod
    def climbed(self, view: View, outputs: list[float]) -> View:
        """Where the firmware would read next."""

    @abstractmethod
    def positive(self) -> Example: ...

    @abstractmethod
    def fresh_negative(self) -> View: ...

    @abstractmethod
    def crowd(self, patch: Any, example: Example) -> None:
        """Puts someone else in front."""

    @abstractmethod
    def direction_loss(self, outputs: Any, poses: list[Pose], views: list[View]) -> Any: ...

    def shade(self, values: Any) -> Any:
        """Light that troubles only this network's kind of thing."""
        return values

    def prepare(self, values: Any) -> Any:
        """What the firmware does to a patch before normalising it."""
        return values

    def negative(self) -> View:
        kind = random()
        pool = self.proposed if kind < 0.25 else self.hard if kind < 0.6 else []
        if len(pool) < 500:
            return self.fresh_negative()
        view = choice(pool)
        x, y = (at + view.step * gauss(0, 1) for at in (view.x, view.y))
        step, roll = view.step * scale(0.9, 1.1), gauss(view.roll / 2, 4)
        shaken = View(view.picture, x, y, step, chance(0.5), roll, scale(0.9, 1.1))
        # A hard negative is shaken again and again, and would otherwise wander onto a real person.
        return shaken if self.is_clear(shaken) else self.fresh_negative()

    def cut(self, subject: Example | View) -> Patch:
        view, example = (subject.view, subject) if isinstance(subject, Example) else (subject, None)
        columns, rows = self.COLUMNS, self.ROWS
        patch = np.empty((rows, columns, 3), np.uint8)
        surrounded = chance(0.7 if view.picture.cropped else 0.1)
        if surrounded:
            occlude.clutter(patch, self.nobody)
        view.cut(patch, keep_beyond=surrounded)
        inside = [0.0, 0.0, columns, rows] if surrounded else view.inside(columns, rows)
        if example is not None and example.head is not None:
            if chance(0.1):
                occlude.dress(patch, view, example.head)
            if chance(0.08):
                occlude.put_mask(patch, view, example.head)
        # Negatives are covered too, or being covered would be the sign of a person.
        if chance(0.14 if example else 0.1):
            self.crowd(patch, example or Example(view, None))
        elif chance(0.1):
            occlude.put_furniture(patch, self.nobody, self.HIGHEST_COUNTER)
        if chance(self.LOWER_CUT[1]):
            inside[3] = min(inside[3], rows * (1 - self.LOWER_CUT[0] * random()))
        if chance(0.1):
            side, depth = choice(((0, 0.42 * columns), (1, 0.3 * columns), (2, 0.42 * columns)))
            depth *= random()
            inside[side] = max(inside[side], depth) if side < 2 else min(inside[side], columns - depth)
        return Patch(patch, inside, view, example)

    def plain_log_odds(self, network: Network, views: list[View]) -> Any:
        pixels = np.empty((len(views), self.ROWS, self.COLUMNS, 3), np.uint8)
        for patch, view in zip(pixels, views, strict=True):
            view.cut(patch)
        inside = [view.inside(self.COLUMNS, self.ROWS) for view in views]
        values = light.normalise(self.prepare(torch.from_numpy(pixels[..., 0]).float()), inside)
        with torch.inference_mode():
            return network(values, tints.OF_PATCH.plain(pixels, inside))[:, 0, 0, 0]

    def anchors(self, network: Network) -> tuple[float, float]:
        """The network's own values of FALSE_LOG_ODDS and TRUE_LOG_ODDS."""
        false = self.plain_log_odds(network, [view for view in self.proposed if not view.picture.people])
        views = (self.positive().view for _ in range(CALIBRATION_DRAWS))
        true = self.plain_log_odds(
            network, [view for view in views if view.picture.file in self.photographed]
        )
        return float(false.topk(len(false) // 10).values.mean()), float(true.mean())

    def calibration(self, network: Network) -> tuple[float, float]:
        false, true = self.anchors(network)
        gain = (self.TRUE_LOG_ODDS - self.FALSE_LOG_ODDS) / (true - false)
        return gain, self.FALSE_LOG_ODDS - gain * false

    def batch(self) -> Batch:
        patches = [self.positives.draw() for _ in range(POSITIVES)]
        patches += [self.negatives.draw() for _ in range(NEGATIVES)]
        pixels = np.stack([patch.pixels for patch in patches])
        inside = torch.tensor([patch.inside for patch in patches])
        lit = self.prepare(self.shade(light.relight(pixels[..., 0].copy())))
        return Batch(
            light.normalise(lit, inside),
            lambda outputs: self.losses(patches, outputs[:, 0, 0]),
            tints.OF_PATCH.varied(pixels, inside),
        )

    def losses(self, patches: list[Patch], outputs: Any) -> dict[str, Any]:
        examples = [patch.example for patch in patches if patch.example]
        negatives = [patch.view for patch in patches[POSITIVES:]]
        for view, own in zip(negatives, outputs[POSITIVES:, :5].tolist(), strict=True):
            if own[0] > HARD:
                # The tracker climbs toward whatever looks most like a person, so mining does too.
                moved = self.climbed(view, own)
                self.hard.append(moved if self.is_clear(moved) else view)
        del self.hard[:-HARD_KEPT]

        present = (torch.arange(len(outputs)) < POSITIVES).float()
        surprise = binary_cross_entropy_with_logits(outputs[:, 0], present, reduction="none")
        doubts = [example.doubt for example in examples]
        doubts += [UNLABELLED_DOUBT if view.picture.people else 0 for view in negatives]
        belief = label_belief(surprise, torch.tensor(doubts))
        values, weights = torch.tensor([example.values for example in examples]).unbind(2)
        errors = smooth_l1_loss(outputs[:POSITIVES, 1:5], values, reduction="none", beta=0.2)
        posed = [
            (index, example.pose, example.view) for index, example in enumerate(examples) if example.pose
        ]
        indices, poses, views = map(list, zip(*posed, strict=True))
        return {
            "presence": PRESENCE_WEIGHT * (belief * surprise).mean(),
            "box": (errors * weights * belief[:POSITIVES, None]).sum() / len(outputs),
            "direction": self.direction_loss(outputs[indices], poses, views) / len(outputs),
        }
