"""What training needs of each network's lesson."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .network import Network


@dataclass
class Batch:
    patches: Any
    # From the network's outputs to each loss, by name.
    losses: Callable[[Any], dict[str, Any]]
    tints: Any = None


class Lesson(ABC):
    network: Network

    @abstractmethod
    def batch(self) -> Batch: ...

    def calibration(self, network: Network) -> tuple[float, float]:
        """The gain and offset that the table is to give a trained network's first output."""
        return 1, 0
