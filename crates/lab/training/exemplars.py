"""The pose exemplars of the tracker's `pose` module, and the loss that teaches a head's match with them."""

from typing import Any

import numpy as np
import torch

from .labels import Pose
from .view import View

PANS = np.array([pan for _ in range(9) for pan in range(-180, 180, 15)] + [0, 0])
TILTS = np.array([tilt for tilt in range(-60, 61, 15) for _ in range(24)] + [-90, 90])
FIRST_OUTPUT, OUTPUTS = 16, 240


def nose(pan: Any, tilt: Any) -> Any:
    """The nose's direction: right, down and toward the camera."""
    pan, tilt = np.radians(pan), np.radians(tilt)
    return np.stack([-np.cos(tilt) * np.sin(pan), -np.sin(tilt), np.cos(tilt) * np.cos(pan)], -1)


NOSES = nose(PANS, TILTS)


def pose_loss(outputs: Any, poses: list[Pose], views: list[View]) -> Any:
    """The summed cross-entropy. A pose without a tilt only has to put its weight near the pan."""
    rows = [
        (-p.pan if v.mirrored else p.pan, p.tilt or 0, p.spread, v.roll)
        for p, v in zip(poses, views, strict=True)
    ]
    pan, tilt, spread, roll = np.array(rows).T
    (right, down, toward), sine, cosine = (
        nose(pan, tilt).T,
        np.sin(np.radians(roll)),
        np.cos(np.radians(roll)),
    )
    turned = np.stack([right * cosine - down * sine, right * sine + down * cosine, toward], -1)
    concentration = np.radians(spread)[:, None] ** -2
    exact = concentration * turned @ NOSES.T
    # An unlabelled tilt is still unlikely to be steep.
    vague = concentration * (np.cos(np.radians(PANS - pan[:, None])) - 1) - 3 * NOSES[:, 1] ** 2
    scores = outputs[:, FIRST_OUTPUT : FIRST_OUTPUT + len(PANS)].log_softmax(1)
    full = -(torch.from_numpy(exact).float().clamp(min=0).softmax(1) * scores).sum(1)
    partial = -(torch.from_numpy(vague).float().clamp(min=-30) + scores).logsumexp(1)
    has_tilt, upright = (
        torch.tensor([pose.tilt is not None for pose in poses]),
        torch.from_numpy(abs(roll) < 25),
    )
    return torch.where(has_tilt, full, partial * upright).sum()
