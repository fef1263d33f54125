"""What the proposal network is taught: at every eighth pixel, whose head is there and where their body is."""

import math
import zlib
from collections.abc import Iterator
from random import choice, gauss, uniform
from typing import Any

import numpy as np
import torch
from torch.nn.functional import max_pool2d, smooth_l1_loss, softplus

from . import light, occlude, tints
from .dataset import Dataset
from .dice import Urn, chance, scale, within
from .labels import HEADS_TALL, Head, Person, Picture
from .lesson import Batch, Lesson
from .network import Network, Plan, label_belief
from .teachers import cached_rows
from .view import View

# The constants of the tracker's `proposal_net`.
CELL, USUAL_HEAD, OFFSET_GAIN = 8, 13.0, 4
PLAN: Plan = [(8, 8, 4, 16), (3, 3, 2, 32), (3, 3, 1, 32), (3, 3, 1, 32), (1, 5, 1, 32), (1, 1, 1, 16)]
# Two octaves, so that most people show on two levels of the pyramid.
SMALLEST_HEAD, LARGEST_HEAD = 6.5, 26.0
SIDE, BATCH = 96, 48
CELLS = SIDE // CELL
HARD_KEPT = 20_000
# Some labelled heads do not show.
HIDDEN_DOUBT = 0.03


def head_or_guess(person: Person) -> Head | None:
    if person.head is not None or person.body is None:
        return person.head
    size = person.body.height / HEADS_TALL
    return Head(person.body.x, person.body.top + size / 2, size, 0.05)


def heads_in(pictures: list[Picture]) -> list[tuple[Picture, Head]]:
    found = ((picture, head_or_guess(person)) for picture in pictures for person in picture.people)
    return [(p, head) for p, head in found if head and head.visible and p.pixels_in(head.size) >= 5.5]


class Targets:
    """For each cell of a batch: whether it is a head, whether it is none, and values with weights."""

    def __init__(self) -> None:
        self.positive = np.zeros((BATCH, CELLS, CELLS), np.float32)
        self.negative = np.zeros_like(self.positive)
        self.values = np.zeros((BATCH, CELLS, CELLS, 5), np.float32)
        self.weights = np.zeros_like(self.values)

    @staticmethod
    def cells(x: float, y: float, across: float, down: float) -> Any:
        """The cells within these reaches of a point, which is given from the patch's centre."""
        left, right, top, bottom = (
            max(0, math.ceil((edge + SIDE / 2) / CELL))
            for edge in (x - across, x + across, y - down, y + down)
        )
        return np.s_[top:bottom, left:right]

    def add(self, index: int, view: View) -> None:
        self.negative[index] = view.picture.complete
        people = [(person, head_or_guess(person)) for person in view.picture.people]
        for _, head in people:
            if head is not None:
                # What is on and round a labelled head is known, whoever else is in the picture.
                size = head.size / view.step
                x, y = view.locate(head.x, head.y + head.size * (0 if view.picture.cropped else 1.6))
                self.negative[index][
                    self.cells(x, y, 0.8 * size, size * (0.8 if view.picture.cropped else 2))
                ] = 1
        for person, head in people:
            if head is None:
                left, top, right, bottom = person.box
                x, y = view.locate((left + right) / 2, (top + bottom) / 2)
                reaches = (side / 2 / view.step + CELL / 2 for side in (right - left, bottom - top))
                self.negative[index][self.cells(x, y, *reaches)] = 0
            elif SMALLEST_HEAD / 1.7 < head.size / view.step < LARGEST_HEAD * 1.6:
                reach = CELL / 2 + max(0.3 * head.size / view.step, 3)
                self.negative[index][self.cells(*view.locate(head.x, head.y), reach, reach)] = 0
                if head.visible and SMALLEST_HEAD <= head.size / view.step <= LARGEST_HEAD:
                    self.add_head(index, view, person, head)

    def add_head(self, index: int, view: View, person: Person, head: Head) -> None:
        (x, y), size = view.locate(head.x, head.y), head.size / view.step
        if max(abs(x), abs(y)) > SIDE / 2 - 1:
            return
        column, row = (min(round((at + SIDE / 2) / CELL), CELLS - 1) for at in (x, y))
        values = [(x + SIDE / 2 - column * CELL) / size, (y + SIDE / 2 - row * CELL) / size]
        values += [math.log(size / USUAL_HEAD), 0, 0]
        weights = [0.4 + 0.6 * head.trust] * 3 + [0, 0]
        if (body := person.body) is not None and abs(view.roll) < 10:
            values[3] = (view.locate(body.x, head.y)[0] - x) / size
            values[4] = math.log(body.height / head.size / HEADS_TALL)
            weights[3:] = [0.5 * body.trust] * 2
        self.positive[index, row, column], self.negative[index, row, column] = 1, 0
        self.values[index, row, column], self.weights[index, row, column] = values, weights


def untrained() -> Network:
    return Network(PLAN, padded=True, full_wave=True, tinted=True)


class ProposerLesson(Lesson):
    def __init__(self, data: Dataset) -> None:
        self.network, self.nobody = untrained(), data.nobody
        self.network.biases[-1].data[0] = -4
        photographs = heads_in(data.photographs)
        # Those who stand are the ones who pass a kiosk.
        standing = [2 if any(p.head is h and p.body for p in pic.people) else 1 for pic, h in photographs]
        others = [
            (share, heads_in(pictures))
            for share, pictures in ((15, data.stills), (16, data.crowds), (7, data.workers), (18, data.faces))
        ]
        self.heads = Urn(
            (44, photographs, standing), *((share, heads, [1] * len(heads)) for share, heads in others)
        )
        self.hard: list[View] = []

    def draw(self) -> tuple[View, Head | None]:
        mirrored, widen = chance(0.5), scale(0.87, 1.2)
        if chance(0.72):
            picture, head = self.heads.draw()
            most = min(LARGEST_HEAD, max(1.5 * picture.pixels_in(head.size), SMALLEST_HEAD * 1.2))
            step = head.size / scale(11 if picture.cropped else SMALLEST_HEAD, most)
            x, y = head.x + step * within(0.42 * SIDE), head.y + step * SIDE * uniform(-0.3, 0.45)
            roll = within(50) if chance(0.4 if picture.cropped else 0.12) else gauss(0, 3)
            return View(picture, x, y, step, mirrored, roll, widen), head
        if self.hard and chance(0.5):
            view = choice(self.hard)
            x, y = (at + view.step * within(12) for at in (view.x, view.y))
            return View(view.picture, x, y, view.step * scale(0.85, 1.18), mirrored, gauss(0, 3), widen), None
        picture = choice(self.nobody)
        x, y = picture.width * uniform(0.1, 0.9), picture.height * uniform(0.1, 0.9)
        return View(picture, x, y, scale(0.7, picture.height / 70), mirrored, gauss(0, 3), widen), None

    def batch(self) -> Batch:
        patches, targets = np.empty((BATCH, SIDE, SIDE, 3), np.uint8), Targets()
        inside: list[list[float]] = []
        views = [self.draw() for _ in range(BATCH)]
        for index, (patch, (view, head)) in enumerate(zip(patches, views, strict=True)):
            # Something is put round a small picture, or its edge would tell where the head is.
            surrounded = view.picture.cropped or abs(view.roll) > 10 or chance(0.4)
            if surrounded:
                occlude.clutter(patch, self.nobody)
            view.cut(patch, keep_beyond=surrounded)
            inside.append([0, 0, SIDE, SIDE] if surrounded else view.inside(SIDE, SIDE))
            targets.add(index, view)
            if head is not None and chance(0.12):
                occlude.dress(patch, view, head)
            if head is not None and chance(0.06):
                occlude.put_mask(patch, view, head)
            if head is not None and chance(0.1):
                # A counter, or the frame's edge, under the chest.
                inside[-1][3] = min(
                    inside[-1][3], SIDE / 2 + view.locate(head.x, head.y + head.size * uniform(0.6, 3))[1]
                )
                targets.positive[index, max(0, round(inside[-1][3] / CELL)) + 1 :] = 0
        values = light.normalise(light.lift_shadows(light.relight(patches[..., 0].copy())), inside)
        colours = tints.OF_TILE.varied(patches, inside)
        return Batch(values, lambda outputs: self.losses(views, targets, outputs), colours)

    def losses(self, views: list[tuple[View, Head | None]], targets: Targets, outputs: Any) -> dict[str, Any]:
        log_odds, positive = outputs[..., 0], torch.from_numpy(targets.positive)
        for (view, head), worst in zip(views, log_odds.amax((1, 2)).tolist(), strict=True):
            if head is None and worst > -1.2:
                self.hard.append(view)
        del self.hard[:-HARD_KEPT]
        # Easy cells are thousands to one, so each counts by how wrong it is: a focal loss.
        chances, count = log_odds.detach().sigmoid(), positive.sum().clamp(min=1)
        positive = positive * label_belief(softplus(-log_odds), HIDDEN_DOUBT)
        missed = (positive * softplus(-log_odds) * (1.1 - chances)).sum()
        false = (torch.from_numpy(targets.negative) * softplus(log_odds) * (chances + 0.02)).sum()
        errors = smooth_l1_loss(
            outputs[..., 1:6], torch.from_numpy(targets.values) * OFFSET_GAIN, reduction="none", beta=0.3
        )
        box = (errors * torch.from_numpy(targets.weights) * positive[..., None]).sum()
        return {"missed": missed / count, "false": false / count, "box": 0.6 * box / count}


def proposals(data: Dataset) -> Iterator[tuple[Picture, list[float]]]:
    """What the network whose table is in the cache proposes, in the pictures that have every label."""
    network, table = untrained(), data.folders.cache / "proposal-net.words"
    network.load(table)
    scenes = data.nobody + [picture for picture in data.photographs if picture.complete] + data.stills[::4]
    name = f"proposals-{zlib.crc32(table.read_bytes()):08x}-{data.folders.seed}-{len(scenes)}.csv"
    rows = cached_rows(
        data.folders.cache / name,
        lambda: ([at, *head] for at, scene in enumerate(scenes) for head in propose(network, scene, -1.5)),
    )
    return ((scenes[int(at)], [float(value) for value in head]) for at, *head in rows)


def propose(network: Network, picture: Picture, least_log_odds: float) -> list[tuple[float, float, float]]:
    """The x, y and size of each head that the network proposes in a picture."""
    heads, step = [], 1 / picture.pixels_in(1)
    while picture.height / step >= 3 * CELL:
        columns, rows = (CELL * math.ceil(side / step / CELL) for side in (picture.width, picture.height))
        patches, inside = np.empty((1, rows, columns, 3), np.uint8), [[0, 0, columns, rows]]
        View(picture, columns * step / 2, rows * step / 2, step).cut(patches[0])
        values = light.normalise(light.lift_shadows(torch.from_numpy(patches[..., 0]).float()), inside)
        with torch.inference_mode():
            outputs = network(values, tints.OF_TILE.plain(patches, inside))[0]
        log_odds = outputs[..., 0]
        peaks = (log_odds > least_log_odds) & (log_odds == max_pool2d(log_odds[None], 3, 1, 1)[0])
        for row, column in peaks.nonzero().tolist():
            right, down, growth = (outputs[row, column, 1:4] / OFFSET_GAIN).tolist()
            size = USUAL_HEAD * math.exp(growth)
            heads.append(
                ((column * CELL + right * size) * step, (row * CELL + down * size) * step, size * step)
            )
        step *= 2
    return heads
