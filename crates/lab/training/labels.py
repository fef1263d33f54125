"""Pictures and the people in them, in the one form that every source is brought to."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import cv2
import numpy as np

# A person's height in head heights, where only one of the two is labelled.
HEADS_TALL = 7.2
# Pixels of luma to one of chroma, across and down.
CELL = 4


@dataclass(frozen=True)
class Pose:
    """Degrees. Without a tilt, only the pan is taught. `spread` is how far the label may be off."""

    pan: float
    tilt: float | None = None
    roll: float | None = None
    spread: float = 8.0


@dataclass(frozen=True)
class Head:
    """The centre, and the height from crown to chin. `trust` is how exact they are, from 0 to 1."""

    x: float
    y: float
    size: float
    trust: float
    pose: Pose | None = None
    visible: bool = True

    @staticmethod
    def round_face(x: float, top: float, height: float, trust: float, pose: Pose) -> "Head":
        shift = 0.17 * height * math.sin(math.radians(pose.pan))
        return Head(x + shift, top + 0.42 * height, 1.3 * height, trust, pose)


@dataclass(frozen=True)
class Body:
    """An upright person. The height counts what is hidden or beyond the picture."""

    x: float
    top: float
    height: float
    trust: float
    width: float | None = None
    pan: float | None = None
    visible: bool = True


@dataclass(frozen=True)
class Person:
    """`box` is the left, top, right and bottom of all that shows of them."""

    box: tuple[float, float, float, float]
    head: Head | None = None
    body: Body | None = None


@dataclass
class Picture:
    """Labels are in square pixels. `scale` is the file's pixels to each of those, across and down."""

    file: Path
    width: float
    height: float
    people: list[Person] = field(default_factory=list)
    scale: tuple[float, float] = (1.0, 1.0)
    # Everyone is labelled, so everything else is a negative.
    complete: bool = False
    # The edge is that of a crop round the label, and so gives the label away.
    cropped: bool = False
    # How much smaller than the file the picture is kept in memory.
    shrink: int = 1
    # Of a picture that was made here, and has no file of its own.
    jpeg: Any = None

    def decoded(self, flag: int) -> Any:
        encoded = np.fromfile(self.file, np.uint8) if self.jpeg is None else self.jpeg
        return cv2.imdecode(encoded, flag | cv2.IMREAD_IGNORE_ORIENTATION)

    @cached_property
    def chroma(self) -> Any:
        """Red and blue chroma, with one sample to each cell of the luma, as the firmware has it."""
        flag = cv2.IMREAD_REDUCED_COLOR_4 if self.shrink == 1 else cv2.IMREAD_REDUCED_COLOR_8
        return cv2.cvtColor(self.decoded(flag), cv2.COLOR_BGR2YCrCb)[..., 1:].copy()

    @cached_property
    def levels(self) -> list[Any]:
        """The luma, halved again and again."""
        levels = [self.decoded(cv2.IMREAD_GRAYSCALE if self.shrink == 1 else cv2.IMREAD_REDUCED_GRAYSCALE_2)]
        while len(levels) < 5 and min(levels[-1].shape) >= 16:
            rows, columns = (side // 2 for side in levels[-1].shape)
            even = levels[-1][: 2 * rows, : 2 * columns]
            levels.append(cv2.resize(even, (columns, rows), interpolation=cv2.INTER_AREA))
        return levels

    def pixels_in(self, length: float) -> float:
        """How many pixels of detail there are in an upright length."""
        return length * self.scale[1] / self.shrink
