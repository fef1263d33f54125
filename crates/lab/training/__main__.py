"""Trains one of the firmware's networks. `lookcam-lab train` runs this, and puts the tables together."""

import random
import zlib
from pathlib import Path
from typing import Any

import cv2
import torch

from .body import BodyLesson
from .dataset import Dataset
from .eyes import EyeFinderLesson, GazeLesson
from .face import FaceLesson
from .fit import fit
from .head import HeadLesson
from .proposer import ProposerLesson
from .sources import Folders, command_line

# The share of the usual learning rate for a network that is trained already.
RESUMED_PACE = 0.5

LESSONS: dict[str, Any] = {
    "proposal-net": ProposerLesson,
    "head-net": HeadLesson,
    "body-net": BodyLesson,
    "face-net": FaceLesson,
    "eye-finder": EyeFinderLesson,
    "gaze-net": GazeLesson,
}


def main() -> None:
    parser = command_line("training", __doc__, "gets the table, as NETWORK.words")
    parser.add_argument("network", choices=LESSONS)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--batches", type=int, required=True)
    parser.add_argument("--start", type=Path, help="a table to start from, in place of random weights")
    options = parser.parse_args()
    # Networks this small gain nothing from threads. Several are trained at once instead.
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    random.seed(f"{options.seed} {options.network}")
    torch.manual_seed(random.getrandbits(32))
    folders, table = (
        Folders(options.reference, options.cache, options.seed),
        options.cache / f"{options.network}.words",
    )
    validation, lesson = (
        LESSONS[options.network](Dataset(folders, validating)) for validating in (True, False)
    )
    start = "new"
    if options.start:
        lesson.network.load(options.start)
        start = f"{zlib.crc32(options.start.read_bytes()):08x}"
    checkpoint = options.cache / f"{options.network}-{start}-{options.seed}-{options.batches}.checkpoint"
    fit(lesson, validation, options.batches, RESUMED_PACE if options.start else 1, checkpoint)
    gain, offset = validation.calibration(lesson.network)
    print(f"{options.network} is calibrated with a gain of {gain:.2f} and an offset of {offset:.2f}")
    table.write_bytes(lesson.network.table(gain, offset))


if __name__ == "__main__":
    main()
