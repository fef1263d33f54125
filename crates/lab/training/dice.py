"""Random draws. They all come from the `random` module, which the command seeds."""

import math
from bisect import bisect
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import accumulate
from random import random, randrange
from typing import Generic, TypeVar

from .labels import Head

Item = TypeVar("Item")


def chance(probability: float) -> bool:
    return random() < probability


def within(reach: float) -> float:
    return reach * (2 * random() - 1)


def scale(low: float, high: float) -> float:
    """Uniform in the logarithm."""
    return low * math.pow(high / low, random())


def flattening_weights(heads: Sequence[Head]) -> list[float]:
    """Favours rare poses, but not so much that the few turned faces are learned by heart."""
    bins = [(round(abs(h.pose.pan) / 15), round((h.pose.tilt or 0) / 12)) if h.pose else None for h in heads]
    counts = Counter(bins)
    return [(counts[key] + len(heads) / 300) ** -0.5 for key in bins]


class Urn(Generic[Item]):
    """Draws from several sets, each with a share of its own, and by weight within a set."""

    def __init__(self, *sets: tuple[float, Sequence[Item], Sequence[float]]) -> None:
        self.items = [item for _, items, _ in sets for item in items]
        shares = [(share / sum(weights), weights) for share, _, weights in sets]
        self.marks = list(accumulate(unit * weight for unit, weights in shares for weight in weights))

    def draw(self) -> Item:
        return self.items[bisect(self.marks, random() * self.marks[-1])]


class Echo(Generic[Item]):
    """Gives all that it makes a second time, much later. Cutting a patch costs more than lighting it."""

    WAITING = 20_000

    def __init__(self, make: Callable[[], Item]) -> None:
        self.make = make
        self.waiting: list[Item] = []

    def draw(self) -> Item:
        if len(self.waiting) > self.WAITING:
            return self.waiting.pop(randrange(len(self.waiting)))
        self.waiting.append(self.make())
        return self.waiting[-1]
