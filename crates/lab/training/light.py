"""Shows a batch of patches as other cameras, in other light, might have seen them."""

from typing import Any

import numpy as np
import torch
from torch.nn.functional import interpolate

from . import damage

# Keeps the noise of a flat patch from being stretched into texture, as in the firmware.
LEAST_VARIANCE = 9
NOISE = torch.from_numpy(np.random.default_rng(0).standard_normal(1 << 22, np.float32))


def between(count: int, low: float, high: float, share: float = 1.0) -> Any:
    """For each patch, a uniform draw, or zero in all but `share` of them."""
    return torch.empty(count, 1, 1).uniform_(low, high) * (torch.rand(count, 1, 1) < share)


def relight(patches: Any) -> Any:
    """Blur, uneven light, the bands of flickering lamps, another tone curve, dimness and sensor noise,
    between the kinds of `damage`."""
    damage.before_sensor(patches)
    values = torch.from_numpy(patches).float()
    count, rows, columns = values.shape
    # More blur across than down, since people walk across. A negative amount is a camera's sharpening.
    blur = between(count, -0.15, 0.3, 0.35)
    values[:, 1:-1] += blur * (values[:, 2:] + values[:, :-2] - 2 * values[:, 1:-1])
    blur = (blur + between(count, 0, 0.3, 0.1)).clamp(max=0.36)
    values[:, :, 1:-1] += blur * (values[:, :, 2:] + values[:, :, :-2] - 2 * values[:, :, 1:-1])

    values *= 1 + between(count, -0.8, 0.8) * (1 - values / 255)
    coarse = (torch.randn(count, 3, 3) * between(count, 0, 0.25)).exp()
    values *= interpolate(coarse[None], (rows, columns), mode="bilinear", align_corners=True)[0]
    phase = torch.arange(rows)[:, None] * between(count, 0.03, 0.5) + between(count, 0, 6.3)
    gain = (between(count, -1.8, 0, 0.22) + between(count, -0.3, 0.15)).exp()
    values *= gain * (1 + between(count, 0, 0.35, 0.08) * phase.sin())
    start = int(torch.randint(len(NOISE) - values.numel(), ()))
    grain = between(count, -1.4, 1.5).exp() * gain.sqrt() + between(count, 3, 10, 0.03) * gain
    values.addcmul_(NOISE[start : start + values.numel()].view_as(values), grain)
    values += between(count, 0, 22) + between(count, 0, 70, 0.1)
    sensed = values.clamp_(0, 255).round_().byte().numpy()
    damage.after_sensor(sensed)
    return torch.from_numpy(sensed).float()


def lift_shadows(values: Any) -> Any:
    """The firmware's nearly logarithmic scale."""
    return (values * (255 + 80) / (values + 80)).floor_()


def mask_of(inside: Any, columns: int, rows: int) -> Any:
    """One within each patch's left, top, right and bottom, and zero beyond."""
    left, top, right, bottom = torch.as_tensor(inside, dtype=torch.float32).T[..., None, None]
    x, y = torch.arange(columns) + 0.5, torch.arange(rows)[:, None] + 0.5
    return ((x > left) & (x < right)).float() * ((y > top) & (y < bottom)).float()


def normalise(values: Any, inside: Any) -> Any:
    """As the firmware does. What is not `inside` becomes zero."""
    _, rows, columns = values.shape
    mask = mask_of(inside, columns, rows)
    count = mask.sum((1, 2), keepdim=True).clamp(min=1)
    values = (values - (values * mask).sum((1, 2), keepdim=True) / count) * mask
    return values * (values.square().sum((1, 2), keepdim=True) / count + LEAST_VARIANCE).rsqrt()
