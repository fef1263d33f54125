"""What the head network is taught: whether this is a head, where exactly, and how it is turned."""

import math
from dataclasses import replace
from random import choice, gauss, random, uniform
from typing import Any

import torch

from . import exemplars, light, occlude, signs
from .dataset import Dataset
from .dice import Urn, chance, flattening_weights, scale, within
from .labels import Head, Picture, Pose
from .network import Network, Plan
from .proposer import head_or_guess
from .verifier import Example, Patch, VerifierLesson
from .view import View

# The constants of the tracker's `head_net`.
SIDE, HEAD_IN_PATCH, OFFSET_GAIN, DEGREES_PER_ROLL_OUTPUT = 36, 24, 5, 20
PLAN: Plan = [
    (4, 4, 2, 16),
    (3, 3, 2, 32),
    (3, 3, 1, 48),
    (3, 3, 1, 64),
    (4, 4, 1, 128),
    (1, 1, 1, exemplars.OUTPUTS),
]
SIGNS = 12_000


def labelled_heads(pictures: list[Picture], least_pixels: float) -> list[tuple[Picture, Head]]:
    found = ((picture, person.head) for picture in pictures for person in picture.people)
    return [
        (p, head) for p, head in found if head and head.visible and p.pixels_in(head.size) >= least_pixels
    ]


def darken_faces(values: Any) -> Any:
    """Often darkens the middle, as dark skin or a window behind does, and one side more than the other."""
    count = len(values)
    x, y = (torch.arange(SIDE) - SIDE / 2 + light.between(count, -2, 3) for _ in range(2))
    radii = (1.3 * x * x + (y * y).transpose(1, 2)) / light.between(count, 11, 16) ** 2
    lit_side = (x * light.between(count, -0.3, 0.3) - light.between(count, 0, 3)).sigmoid()
    shade = light.between(count, 0.3, 0.95, 0.26) * (1 - 0.6 * lit_side) * (3.5 - 3 * radii).clamp(0, 1)
    return (values * (1 - shade)).round_()


class HeadLesson(VerifierLesson):
    COLUMNS = ROWS = SIDE
    LOWER_CUT = 0.3, 0.05
    HIGHEST_COUNTER = 0.6
    FALSE_LOG_ODDS, TRUE_LOG_ODDS = 2.52, 5.36

    def __init__(self, data: Dataset) -> None:
        super().__init__(data)
        self.network = Network(PLAN, full_wave=True, tinted=True)
        street, faces = labelled_heads(data.photographs, 11), labelled_heads(data.faces, 10)
        self.signs = [signs.made(data.nobody, HEAD_IN_PATCH) for _ in range(SIGNS)]
        # These are the only real heads that are known to face away, and sharp ones teach more.
        weights = [
            (2.5 if h.pose and abs(h.pose.pan) > 95 else 1) * min(p.pixels_in(h.size), 24) for p, h in street
        ]
        workers = data.workers + data.worker_crops
        others = [(18, data.stills), (12, data.crowds), (10, workers), (2, data.studio_heads)]
        self.heads = Urn(
            (35, street, weights),
            (30, faces, flattening_weights([head for _, head in faces])),
            *(
                (share, heads, [1] * len(heads))
                for share, set_ in others
                if (heads := labelled_heads(set_, 12))
            ),
        )

    def view_of(self, picture: Picture, x: float, y: float, size: float) -> View:
        return View(picture, x, y, size / HEAD_IN_PATCH)

    def is_clear(self, view: View) -> bool:
        size = view.step * HEAD_IN_PATCH
        for person in view.picture.people:
            if (head := head_or_guess(person)) is None:
                left, top, right, bottom = person.box
                if left < view.x < right and top < view.y < bottom:
                    return False
            elif abs(math.log(head.size / size)) < 0.75:
                if math.hypot(head.x - view.x, head.y - view.y) < 0.65 * max(size, head.size):
                    return False
        within_picture = 0 < view.x < view.picture.width and 0 < view.y < view.picture.height
        return within_picture and view.picture.pixels_in(size) > 10

    def climbed(self, view: View, outputs: list[float]) -> View:
        right, down, growth = (max(-0.6, min(0.6, value / OFFSET_GAIN)) for value in outputs[1:4])
        a, b, c, d = (HEAD_IN_PATCH * length for length in view.axes())
        x, y = view.x + right * a + down * c, view.y + right * b + down * d
        return View(view.picture, x, y, view.step * math.exp(growth), roll=view.roll)

    def positive(self) -> Example:
        picture, head = self.heads.draw()
        # A followed head is nearly centred. But if most were, the network would learn to leave boxes alone.
        shift, growth = (0.06, 0.1) if chance(0.35 if head.trust > 0.5 else 0.6) else (0.13, 0.24)
        size = head.size * math.exp(gauss(0, growth))
        x, y = head.x + size * gauss(0, shift), head.y + size * gauss(0, shift)
        roll = within(55) if chance(0.27) else gauss(0, 6)
        view = View(picture, x, y, size / HEAD_IN_PATCH, chance(0.5), roll, scale(0.9, 1.11))
        offsets = [*(at / HEAD_IN_PATCH for at in view.locate(head.x, head.y)), math.log(head.size / size)]
        values = [(offset * OFFSET_GAIN, 0.2 + 1.6 * head.trust) for offset in offsets]
        if head.pose and head.pose.roll is not None and abs(head.pose.pan) < 60:
            roll += -head.pose.roll if view.mirrored else head.pose.roll
            return Example(view, head, [*values, (roll / DEGREES_PER_ROLL_OUTPUT, 0.25)], head.pose)
        return Example(view, head, [*values, (roll / DEGREES_PER_ROLL_OUTPUT, 0.04)], head.pose)

    def fresh_negative(self) -> View:
        if chance(0.08):
            sign = choice(self.signs)
            return replace(sign, step=sign.step * scale(0.8, 1.3), mirrored=chance(0.5), roll=gauss(0, 10))
        while True:
            if chance(0.45):
                picture = choice(self.nobody)
                x, y, size = (
                    picture.width * random(),
                    picture.height * random(),
                    scale(10, 0.7 * picture.height),
                )
            else:
                # Clothes, hands and parts of a face, which the pictures of nobody lack.
                picture, head = self.heads.draw()
                detail = picture.cropped or chance(0.2)
                x = head.x + head.size * within(0.5 if detail else 1.0)
                y = head.y + head.size * (within(0.5) if detail else uniform(0.6, 3.8))
                size = head.size * (scale(0.22, 0.47) if detail else scale(0.45, 1.8))
            roll = within(55) if chance(0.2) else gauss(0, 6)
            view = View(picture, x, y, size / HEAD_IN_PATCH, chance(0.5), roll)
            if self.is_clear(view):
                return view

    def cut(self, subject: Example | View) -> Patch:
        patch = super().cut(subject)
        # Drawn hats, glasses and masks would otherwise be signs of a head in themselves.
        if isinstance(subject, View) and chance(0.1):
            wearer = Head(subject.x, subject.y, subject.step * HEAD_IN_PATCH, 0, Pose(gauss(0, 40)))
            choice((occlude.dress, occlude.put_mask))(patch.pixels, subject, wearer)
        return patch

    def crowd(self, patch: Any, example: Example) -> None:
        size = HEAD_IN_PATCH * scale(0.95, 1.6)
        angle = uniform(-0.25, math.pi + 0.25)
        # A negative's neighbour must be too far off to be the head that is asked about.
        reach = (0.42 * size + HEAD_IN_PATCH * uniform(0.1, 0.5)) * (1 if example.head else 1.45)
        occlude.put_person(
            patch, choice(self.cutouts), reach * math.cos(angle), 1.3 * reach * math.sin(angle), size
        )

    def shade(self, values: Any) -> Any:
        return darken_faces(values)

    def prepare(self, values: Any) -> Any:
        return light.lift_shadows(values)

    def direction_loss(self, outputs: Any, poses: list[Pose], views: list[View]) -> Any:
        return exemplars.pose_loss(outputs, poses, views)
