"""Real people without their backgrounds, which can be put before other people and other scenes."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cv2
import numpy as np

from .labels import Body, Head, Person, Picture
from .sources import Folders
from .teachers import read_rows

# What `cutout_teacher` writes: its list, and squares in whose middle each person is so high.
LIST, CROP_SIDE, HEIGHT_IN_CROP = "cutouts.csv", 256, 200
BLACK = np.array([0, 128, 128], np.float32)


@dataclass(frozen=True)
class Cutout:
    """The labels are in the pixels of the picture that it comes from."""

    picture: Picture
    box: tuple[float, float, float, float]
    head: Head
    body: Body
    # Luma, red and blue chroma, and opacity, halved again and again.
    levels: list[Any]

    @cached_property
    def mirrored(self) -> "Cutout":
        (left, top, right, bottom), head, body = self.box, self.head, self.body
        return Cutout(
            self.picture,
            (-right, top, -left, bottom),
            replace(head, x=-head.x, pose=head.pose and replace(head.pose, pan=-head.pose.pan)),
            replace(body, x=-body.x, pan=body.pan and -body.pan),
            [cv2.flip(level, 1) for level in self.levels],
        )

    def drawn(self, shape: tuple[int, int], x: float, top: float, zoom: float) -> Any:
        """Colour and opacity in an image of this shape, with the top of the body at (x, top)."""
        left, upper, right, bottom = self.box
        step = HEIGHT_IN_CROP / (bottom - upper) / zoom
        level = min(int(np.log2(max(1.0, 1.25 * step))), len(self.levels) - 1)
        middle_x = x + zoom * ((left + right) / 2 - self.body.x)
        middle_y = top + zoom * ((upper + bottom) / 2 - self.body.top)
        step, half = step / (1 << level), (CROP_SIDE >> level) / 2 - 0.5
        matrix = np.array(
            ((step, 0, half + step * (0.5 - middle_x)), (0, step, half + step * (0.5 - middle_y)))
        )
        return cv2.warpAffine(
            self.levels[level], matrix, shape[::-1], flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        )

    def placed(self, x: float, top: float, zoom: float) -> tuple[Head, Body]:
        head, body = self.head, self.body
        head_x, head_y = x + zoom * (head.x - body.x), top + zoom * (head.y - body.top)
        return (
            replace(head, x=head_x, y=head_y, size=zoom * head.size),
            replace(body, x=x, top=top, height=zoom * body.height, width=zoom * (body.width or 0)),
        )


def lay_over(image: Any, drawn: Any, gain: Any) -> None:
    """`gain` lightens or darkens all of what is drawn, or each row of it."""
    share = drawn[..., 3].astype(np.float32) / 255
    lit = (drawn[..., :3] - BLACK) * np.atleast_3d(np.float32(gain)) + BLACK
    image[:] = cv2.blendLinear(lit.clip(0, 255).astype(np.uint8), image, share, 1 - share)


def cutouts_of(folders: Folders, pictures: list[Picture]) -> list[Cutout]:
    """`lookcam-lab train` has had `cutout_teacher` put them in the cache."""
    by_name, cutouts = {picture.file.name: picture for picture in pictures}, []
    for file, name, index in read_rows(folders.cache / LIST):
        if name in by_name:
            person: Person = by_name[name].people[int(index)]
            assert person.head is not None and person.body is not None
            pixels = cv2.imread(str(folders.cache / file), cv2.IMREAD_UNCHANGED)
            # The teacher's edge is soft, and would leave the old background as a halo.
            opacity = np.clip(3.0 * pixels[..., 3] - 300, 0, 255).astype(np.uint8)
            levels = [np.dstack([cv2.cvtColor(pixels[..., :3], cv2.COLOR_BGR2YCrCb), opacity])]
            while len(levels) < 4:
                levels.append(cv2.resize(levels[-1], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA))
            cutouts.append(Cutout(by_name[name], person.box, person.head, person.body, levels))
    return cutouts
