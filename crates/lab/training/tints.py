"""The coarse colours that a network may get beside a patch's luma."""

from dataclasses import dataclass
from typing import Any

import torch

from .light import between, mask_of

# As in the tracker's `tints`.
LEVELS_PER_UNIT, MOST_LEVELS = 16, 48
GREY_SHARE = 0.2


@dataclass(frozen=True)
class Grid:
    """Where a patch's tints lie: from `first` pixels within its corner, and `step` apart."""

    first: int
    step: int

    def sampled(self, patches: Any) -> Any:
        """Red and blue chroma, in levels from neutral."""
        values, step = torch.from_numpy(patches[..., 1:]), self.step
        before, after = (values[:, at:-2:step, at:-2:step].float() for at in (self.first - 1, self.first))
        return (before + after) / 2 - 128

    def inputs(self, levels: Any, inside: Any) -> Any:
        """Beyond each patch's left, top, right and bottom in `inside`, all is neutral."""
        _, rows, columns, _ = levels.shape
        mask = mask_of((torch.as_tensor(inside) - self.first) / self.step + 0.5, columns, rows)
        return levels.clamp(-MOST_LEVELS, MOST_LEVELS) * mask[..., None] / LEVELS_PER_UNIT

    def plain(self, patches: Any, inside: Any) -> Any:
        return self.inputs(self.sampled(patches), inside)

    def varied(self, patches: Any, inside: Any) -> Any:
        return self.inputs(recolour(self.sampled(patches)), inside)


OF_PATCH, OF_TILE = Grid(4, 4), Grid(2, 8)


def recolour(levels: Any) -> Any:
    """Another camera's saturation, hue and noise, under a lamp of another colour. Some cameras are grey."""
    count = len(levels)
    saturation = (between(count, -0.55, 0.3) + between(count, -1.3, 0, 0.25)).exp()
    turned = torch.view_as_complex(levels) * torch.polar(saturation, between(count, -0.25, 0.25))
    cast = torch.randn(count, 1, 1, dtype=torch.cfloat) * (3.5 + between(count, 4, 20, 0.2))
    noise = torch.randn_like(turned) * (0.7 + between(count, 1, 7, 0.15))
    return torch.view_as_real((turned + cast + noise) * (torch.rand(count, 1, 1) > GREY_SHARE))
