"""Cuts whole, upright people out of the photographs, with the masks of MediaPipe's pose model.

MediaPipe needs older libraries than PyTorch does, so this runs alone, in an environment of its own.
"""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from .cutouts import CROP_SIDE, HEIGHT_IN_CROP, LIST
from .dataset import Dataset
from .labels import Person, Picture
from .sources import Folders, command_line
from .teachers import cached_rows

LEAST_HEIGHT = 56
# A mask whose edges miss the labelled box by this share of the height is of someone else, or torn.
MOST_EDGE_GAP = 0.07


def cut_out(model: Any, picture: Picture, person: Person) -> Any:
    """A square round the person's box, with its opacity, or None."""
    left, top, right, bottom = person.box
    image = cv2.imread(str(picture.file), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
    zoom = HEIGHT_IN_CROP / (bottom - top)
    across, down = (zoom / scale for scale in picture.scale)
    if down < 0.8:
        image = cv2.GaussianBlur(image, (0, 0), 0.4 / down)
    x, y = (CROP_SIDE - 1 - zoom * ends for ends in (left + right, top + bottom))
    matrix = np.array(((across, 0, (x + across) / 2), (0, down, (y + down) / 2)))
    crop = cv2.warpAffine(image, matrix, (CROP_SIDE, CROP_SIDE), borderMode=cv2.BORDER_REPLICATE)
    mask = model.process(cv2.cvtColor(crop, cv2.COLOR_BGR2RGB)).segmentation_mask
    if mask is None:
        return None
    start_x, start_y, width, height = cv2.boundingRect((mask > 0.5).astype(np.uint8))
    edges = np.array([start_x, start_y, start_x + width, start_y + height]) - CROP_SIDE / 2
    half = np.array([zoom * (right - left), HEIGHT_IN_CROP]) / 2
    if np.abs(edges - [*-half, *half]).max() > MOST_EDGE_GAP * HEIGHT_IN_CROP:
        return None
    return np.dstack([crop, (255 * mask).astype(np.uint8)])


def cut_all(folders: Folders) -> Iterator[list[Any]]:
    """Rows of the cut-out's file, the picture's, and the person's place among its people."""
    import mediapipe

    model = mediapipe.solutions.pose.Pose(static_image_mode=True, enable_segmentation=True)
    (folders.cache / "cutouts").mkdir(exist_ok=True)
    for picture in Dataset(folders).all_photographs:
        for index, person in enumerate(picture.people):
            body = person.body
            is_whole = (
                person.head and body and body.trust == 1 and picture.pixels_in(body.height) >= LEAST_HEIGHT
            )
            if is_whole and (cutout := cut_out(model, picture, person)) is not None:
                name = f"cutouts/{picture.file.stem}-{index}.png"
                cv2.imwrite(str(folders.cache / name), cutout)
                yield [name, picture.file.name, index]


def main() -> None:
    options = command_line("training.cutout_teacher", __doc__, f"gets {LIST}").parse_args()
    folders = Folders(options.reference, options.cache, seed=0)
    cached_rows(folders.cache / LIST, lambda: cut_all(folders))


if __name__ == "__main__":
    main()
