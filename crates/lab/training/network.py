"""A stack of convolutions, and its table in the firmware's 16-bit integers."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import nn
from torch.nn.functional import conv2d, leaky_relu, linear, pad, relu

# As in the tracker's `dense` kernel.
LANES, WEIGHT_BITS, ACTIVATION_BITS = 16, 11, 8
TINTED_LAYER = 1
DEVICE = torch.device("cuda" if torch.cuda.is_available() else "cpu")
# Without instructions of its own, the shorter type is many times slower.
HAS_BFLOAT = (
    torch.cuda.is_bf16_supported() if DEVICE.type == "cuda" else torch.cpu._is_avx512_bf16_supported()
)
FAST_FLOAT = torch.bfloat16 if HAS_BFLOAT else torch.float32

# Kernel width, kernel height, stride and outputs.
Plan = list[tuple[int, int, int, int]]


class Network(nn.Module):
    """All layers but the last are rectified. With `padded`, a map shrinks only by each layer's stride.

    With `full_wave`, the first layer gives magnitudes, so that one filter finds an edge of either sign.
    With `tinted`, the patch's colours take the place of the second layer's last two outputs.
    """

    def __init__(
        self, plan: Plan, padded: bool = False, full_wave: bool = False, tinted: bool = False
    ) -> None:
        super().__init__()
        self.plan, self.padded, self.full_wave, self.tinted = plan, padded, full_wave, tinted
        inputs = [1, *(layer[3] for layer in plan)]
        shapes = [
            (outputs, height, width, depth)
            for (width, height, _, outputs), depth in zip(plan, inputs, strict=False)
        ]
        self.weights = nn.ParameterList(torch.randn(s) * (2 / np.prod(s[1:])) ** 0.5 for s in shapes)
        self.biases = nn.ParameterList(torch.zeros(shape[0]) for shape in shapes)
        self.weights[-1].data *= 0.1
        if full_wave:
            self.weights[0].data -= self.weights[0].data.mean((1, 2), keepdim=True)
        self.to(DEVICE)

    def forward(self, patches: Any, tints: Any = None) -> Any:
        """From (patch, row, column) to (patch, row, column, output). Both are on the CPU."""
        values = patches.to(DEVICE, FAST_FLOAT)[..., None]
        for index, (width, height, stride, _) in enumerate(self.plan):
            last = index + 1 == len(self.plan)
            weight, bias = self.weights[index], self.biases[index]
            values, weight, bias = (
                part.float() if last else part.to(FAST_FLOAT) for part in (values, weight, bias)
            )
            margins = [max(side - stride + 1, 0) // 2 * self.padded for side in (height, width)]
            # Matrix products are several times faster than convolutions over one channel or at one place.
            if index == 0:
                plane = pad(values[..., 0], [margins[1]] * 2 + [margins[0]] * 2)
                windows = plane.unfold(1, height, stride).unfold(2, width, stride)
                values = linear(windows.flatten(3), weight.flatten(1), bias)
            elif (height, width) == (1, 1):
                values = linear(values, weight.flatten(1), bias)
            elif (height, width) == values.shape[1:3] and not self.padded:
                values = linear(values.flatten(1), weight.flatten(1), bias)[:, None, None]
            else:
                planes = conv2d(values.permute(0, 3, 1, 2), weight.permute(0, 3, 1, 2), bias, stride, margins)
                values = planes.permute(0, 2, 3, 1)
            if not last:
                # A slope of -1 gives the magnitude, and its gradient is quicker than that of `abs`.
                values = (
                    leaky_relu(values, -1) if self.full_wave and index == 0 else relu(values, inplace=True)
                )
            if self.tinted and index == TINTED_LAYER:
                values = torch.cat([values[..., :-2], tints.to(DEVICE, FAST_FLOAT)], 3)
        return values.cpu()

    def header(self) -> list[int]:
        header = [len(self.plan), *(number for layer in self.plan for number in layer)]
        # The sign of a layer's outputs tells its rectifier, and that of its stride whether it is tinted.
        header[3 + 4 * TINTED_LAYER] *= -1 if self.tinted else 1
        header[4] *= -1 if self.full_wave else 1
        return header

    def table(self, gain: float, offset: float) -> bytes:
        """With the first output calibrated."""
        words: list[Any] = [self.header()]
        weights, biases = (
            [part.detach().cpu().numpy().copy() for part in parts] for parts in (self.weights, self.biases)
        )
        weights[-1][0], biases[-1][0] = weights[-1][0] * gain, biases[-1][0] * gain + offset
        for weight, bias in zip(weights, biases, strict=True):
            # Half a unit more turns the kernel's truncation into rounding, on average.
            words.append(bias * (1 << ACTIVATION_BITS) + 0.5)
            blocks = weight.reshape(len(bias) // LANES, LANES, -1, 2).transpose(0, 2, 1, 3)
            words.append(blocks.ravel() * (1 << WEIGHT_BITS))
        rounded = np.concatenate(words).round()
        if np.abs(rounded).max() >= 1 << 15:
            raise SystemExit("a weight does not fit in 16 bits")
        return rounded.astype("<i2").tobytes()

    def load(self, table: Path) -> None:
        """The inverse of `table`, but for rounding and the calibration, which stays in."""
        words = torch.from_numpy(np.fromfile(table, "<i2")).float().to(DEVICE)
        header = self.header()
        sizes = [part.numel() for layer in zip(self.biases, self.weights, strict=True) for part in layer]
        if words[: len(header)].tolist() != header or len(words) != len(header) + sum(sizes):
            raise SystemExit(f"{table} has other layers than the network that is to be trained")
        parts = iter(words[len(header) :].split(sizes))
        for weight, bias in zip(self.weights, self.biases, strict=True):
            bias.data = (next(parts) - 0.5) / (1 << ACTIVATION_BITS)
            blocks = next(parts).reshape(len(bias) // LANES, -1, LANES, 2).transpose(1, 2)
            weight.data = blocks.reshape(weight.shape) / (1 << WEIGHT_BITS)


def label_belief(surprise: Any, doubt: Any) -> Any:
    """The chance that a label is right, from the `doubt` of it and the network's `surprise`, in nats.

    As a weight on the loss, it keeps so small a network from spending itself on labels that are wrong.
    """
    agreeing = (1 - doubt) * (-surprise.detach()).exp().clamp(min=1e-6)
    return agreeing / (agreeing + doubt)
