"""Trains one of the firmware's networks. `lookcam-lab train` runs this, and puts the tables together."""

import argparse
import random
from pathlib import Path
from typing import Any

import cv2
import torch

from .body import BodyLesson
from .dataset import Dataset
from .eyes import EyeFinderLesson, GazeLesson
from .face import FaceLesson
from .head import HeadLesson
from .network import fit
from .proposer import ProposerLesson
from .sources import Folders

LESSONS: dict[str, Any] = {
    "proposal-net": ProposerLesson,
    "head-net": HeadLesson,
    "body-net": BodyLesson,
    "face-net": FaceLesson,
    "eye-finder": EyeFinderLesson,
    "gaze-net": GazeLesson,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument("network", choices=LESSONS)
    parser.add_argument("--reference", type=Path, required=True, help="the folder with data/ and bench/")
    parser.add_argument("--cache", type=Path, required=True, help="gets the table, as NETWORK.words")
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--batches", type=int, required=True)
    parser.add_argument("--resume", action="store_true", help="start from the table that is in the cache")
    options = parser.parse_args()
    # Networks this small gain nothing from threads. Several are trained at once instead.
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    random.seed(f"{options.seed} {options.network}")
    torch.manual_seed(random.getrandbits(32))
    lesson = LESSONS[options.network](Dataset(Folders(options.reference, options.cache, options.seed)))
    table = options.cache / f"{options.network}.words"
    if options.resume:
        lesson.network.load(table)
    fit(lesson.network, lesson.losses, options.batches, table)


if __name__ == "__main__":
    main()
