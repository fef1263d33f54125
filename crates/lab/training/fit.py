"""Trains a network on its lesson, with validation as it goes and checkpoints that it resumes from."""

import random
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import torch
from pytorch_optimizer import SOAP

from .lesson import Batch, Lesson

# SOAP needs far fewer batches than Adam, and unlike the libraries' Muon it is quick without bfloat16.
RATE, WEIGHT_DECAY = 3.5e-3, 0.04
WARM_UP_BATCHES, VALIDATED_EVERY, VALIDATION_BATCHES = 150, 1000, 24


def validation_losses(lesson: Lesson, batches: list[Batch]) -> dict[str, float]:
    sums: Counter[str] = Counter()
    with torch.inference_mode():
        for batch in batches:
            sums.update(
                {
                    name: float(loss)
                    for name, loss in batch.losses(lesson.network(batch.patches, batch.tints)).items()
                }
            )
    return {name: total / len(batches) for name, total in sums.items()}


def listed(losses: dict[str, float]) -> str:
    return ", ".join(f"{name} {loss:.4f}" for name, loss in losses.items())


def fit(lesson: Lesson, validation: Lesson, batches: int, pace: float, checkpoint: Path) -> None:
    """Goes on from `checkpoint` if that is there. `pace` is the share of the usual learning rate."""
    network, checks = lesson.network, [validation.batch() for _ in range(VALIDATION_BATCHES)]
    optimiser = SOAP(
        network.parameters(), betas=(0.95, 0.99), weight_decay=WEIGHT_DECAY, precondition_frequency=20
    )
    state: dict[str, Any] = {"done": 0, "seconds": 0.0}
    if checkpoint.exists():
        state = torch.load(checkpoint)
        network.load_state_dict(state["network"])
        optimiser.load_state_dict(state["optimiser"])
        random.setstate(state["random"])
        torch.set_rng_state(state["torch_random"])
    print(
        f"{checkpoint.stem}, batch {state['done']}: validation {listed(validation_losses(lesson, checks))}",
        file=sys.stderr,
    )
    sums: Counter[str] = Counter()
    started = time.process_time() - state["seconds"]
    for done in range(state["done"] + 1, batches + 1):
        schedule = min(1.0, done / WARM_UP_BATCHES, 1.4 * (1 - done / batches) + 0.01)
        optimiser.param_groups[0]["lr"] = RATE * pace * schedule
        batch = lesson.batch()
        losses = batch.losses(network(batch.patches, batch.tints))
        optimiser.zero_grad()
        torch.stack(list(losses.values())).sum().backward()
        optimiser.step()
        sums.update({name: loss.item() for name, loss in losses.items()})
        if done % VALIDATED_EVERY == 0 or done == batches:
            means = {name: total / (done - state["done"]) for name, total in sums.items()}
            sums.clear()
            state = {
                "done": done,
                "seconds": time.process_time() - started,
                "network": network.state_dict(),
                "optimiser": optimiser.state_dict(),
                "random": random.getstate(),
                "torch_random": torch.get_rng_state(),
            }
            torch.save(state, checkpoint.with_suffix(".unfinished"))
            checkpoint.with_suffix(".unfinished").replace(checkpoint)
            figures = f"training {listed(means)}; validation {listed(validation_losses(lesson, checks))}"
            print(f"{checkpoint.stem}, batch {done}, {state['seconds']:.0f} s: {figures}", file=sys.stderr)
