"""What the body network is taught: whether someone stands here, in what box, and facing which way."""

import math
from random import choice, gauss, random, uniform
from typing import Any

import torch

from . import occlude
from .dataset import Dataset
from .dice import Urn, chance, scale, within
from .labels import HEADS_TALL, Body, Person, Picture, Pose
from .network import Network, Plan
from .verifier import Example, VerifierLesson
from .view import View

# The constants of the tracker's `body_net`.
BODY_IN_PATCH, SHIFT_GAIN, SCALE_GAIN, USUAL_ASPECT, FIRST_DIRECTION_OUTPUT = 44, 16, 5, 0.3, 8
PLAN: Plan = [
    (4, 4, 2, 16),
    (3, 3, 2, 32),
    (3, 3, 1, 48),
    (3, 3, 1, 48),
    (2, 8, 1, 96),
    (1, 1, 1, 128),
    (1, 1, 1, 16),
]


def labelled_bodies(pictures: list[Picture]) -> list[tuple[Picture, Person, Body]]:
    found = ((picture, person, person.body) for picture in pictures for person in picture.people)
    return [
        (picture, person, body)
        for picture, person, body in found
        if body
        and body.visible
        and picture.pixels_in(body.height) >= 33
        and picture.height - body.top > 0.27 * body.height
    ]


def view_at(picture: Picture, x: float, top: float, height: float, widen: float = 1.0) -> View:
    return View(picture, x, top + height / 2, height / BODY_IN_PATCH, chance(0.5), gauss(0, 2.5), widen)


class BodyLesson(VerifierLesson):
    COLUMNS, ROWS = 28, 52
    LOWER_CUT = 0.62, 0.12
    HIGHEST_COUNTER = 0.42
    FALSE_LOG_ODDS, TRUE_LOG_ODDS = 1.35, 4.67

    def __init__(self, data: Dataset) -> None:
        super().__init__(data)
        self.network = Network(PLAN, full_wave=True, tinted=True)
        sets = data.photographs, data.crowds, data.stills, data.workers
        street, crowded, rendered, workers = map(labelled_bodies, sets)
        # Whole people are the ones who pass, and their boxes are exact.
        self.bodies = Urn(
            (45, street, [0.1 + body.trust for _, _, body in street]),
            (37, crowded, [1] * len(crowded)),
            (15, rendered, [1] * len(rendered)),
            (3, workers, [1] * len(workers)),
        )

    def view_of(self, picture: Picture, x: float, y: float, size: float) -> View:
        return view_at(picture, x, y - size / 2, size * HEADS_TALL)

    def is_clear(self, view: View) -> bool:
        height = view.step * BODY_IN_PATCH
        top = view.y - height / 2
        for person in view.picture.people:
            if (body := person.body) is not None:
                own = body.x, body.top, body.height
            elif (head := person.head) is not None:
                own = head.x, head.y - head.size / 2, head.size * HEADS_TALL
            else:
                left, upper, right, bottom = person.box
                if left < view.x < right and upper - height / 4 < top < bottom:
                    return False
                continue
            near = abs(own[0] - view.x) < 0.17 * max(height, own[2]) and abs(own[1] - top) < 0.25 * height
            if near and abs(math.log(own[2] / height)) < 0.55:
                return False
        shown = 0 < view.x < view.picture.width and -height / 4 < top < view.picture.height - 0.27 * height
        return shown and view.picture.pixels_in(height) > 28

    def climbed(self, view: View, outputs: list[float]) -> View:
        right, down = (max(-0.25, min(0.25, value / SHIFT_GAIN)) for value in outputs[1:3])
        height, growth = view.step * BODY_IN_PATCH, max(-0.7, min(0.7, outputs[3] / SCALE_GAIN))
        x = view.x + height * (-right if view.mirrored else right)
        return view_at(view.picture, x, view.y + height * (down - 0.5), height * math.exp(growth))

    def positive(self) -> Example:
        picture, person, body = self.bodies.draw()
        shift, growth = (0.025, 0.09) if chance(0.4) else (0.05, 0.19)
        height = body.height * math.exp(gauss(0, growth))
        top = body.top + height * gauss(0, 1.2 * shift)
        view = view_at(picture, body.x + height * gauss(0, shift), top, height, scale(0.85, 1.25))
        shown = min(picture.height - body.top, body.height)
        right, weight = view.locate(body.x, body.top + shown / 2)[0] / BODY_IN_PATCH, 0.3 + 1.0 * body.trust
        aspect = body.width * view.widen / body.height if body.width else USUAL_ASPECT
        values = [
            (SHIFT_GAIN * right, weight),
            (SHIFT_GAIN * (body.top - top) / height, weight),
            (SCALE_GAIN * math.log(body.height / height), 1.6 * body.trust),
            (SCALE_GAIN * math.log(aspect / USUAL_ASPECT), 0.6 if body.width else 0.03),
        ]
        example = Example(view, person.head, values, None if body.pan is None else Pose(body.pan))
        if person.head is None or body.trust < 0.2:
            # A tall box without keypoints, or the place under a helmet, often holds no body that shows.
            example.doubt = 0.2
        return example

    def fresh_negative(self) -> View:
        while True:
            if chance(0.45):
                picture = choice(self.nobody)
                height = scale(30, 2 * picture.height)
                x, top = picture.width * random(), uniform(-0.1 * height, picture.height - 0.27 * height)
            else:
                # Parts of people, and the gaps between them.
                picture, _, body = self.bodies.draw()
                reach = 0.4 if picture.complete else 0.1
                height = body.height * scale(0.25, 1 + 3 * reach)
                x, top = body.x + within(reach) * body.height, body.top + uniform(-reach, 0.65) * body.height
            if self.is_clear(view := view_at(picture, x, top, height)):
                return view

    def crowd(self, patch: Any, example: Example) -> None:
        size = BODY_IN_PATCH / HEADS_TALL * scale(0.95, 1.8)
        # A negative's neighbour must be too far off to be the person who is asked about.
        x = choice((-1, 1)) * (size * uniform(0.7, 1.9) if example.values else size * uniform(1.6, 2.4))
        y = -BODY_IN_PATCH / 2 + size * uniform(0.1, 1.7)
        occlude.put_person(patch, choice(self.cutouts), x, y, size)

    def direction_loss(self, outputs: Any, poses: list[Pose], views: list[View]) -> Any:
        pans = torch.tensor([-p.pan if v.mirrored else p.pan for p, v in zip(poses, views, strict=True)])
        wanted = (7 * (torch.arange(0, 360, 45) - pans[:, None]).deg2rad().cos()).softmax(1)
        return -0.6 * (wanted * outputs[:, FIRST_DIRECTION_OUTPUT:].log_softmax(1)).sum()
