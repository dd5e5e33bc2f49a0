"""What a kernel keeps from one step to the next, in named vectors that its parts ask for."""

from collections.abc import Iterator, Mapping
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray


class Memory(Mapping[str, Any]):
    """One part's vectors, as the last step left them. Those that it does not ``keep`` anew stay.

    Attributes:
        following: The vectors for the next step.
    """

    def __init__(self, old: Mapping[str, Any]) -> None:
        self._old = dict(old)
        self.following = dict(old)

    def __getitem__(self, name: str) -> Any:
        return self._old[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._old)

    def __len__(self) -> int:
        return len(self._old)

    def keep(self, **values: Any) -> None:
        """Set vectors for the next step. A scalar fills its vector."""
        for name, value in values.items():
            self.following[name] = ca.SX.zeros(self._old[name].numel()) + value


class MemoryPool:
    """Hands out the memories of one kernel. All of them start at zero."""

    def __init__(self) -> None:
        self._memories: list[Memory] = []
        self._marks: list[bool] = []

    def take(self, sizes: Mapping[str, int], is_marked: bool = False) -> Memory:
        """A new memory with vectors of these lengths, which ``marked`` may tell from the others."""
        memory = Memory({name: ca.SX.sym(name, size) for name, size in sizes.items()})
        self._memories.append(memory)
        self._marks += [is_marked] * sum(sizes.values())
        return memory

    @property
    def old(self) -> Any:
        """The kernel's input."""
        return ca.vertcat(ca.SX(0, 1), *(x for each in self._memories for x in each.values()))

    @property
    def following(self) -> Any:
        """The kernel's output."""
        vectors = (x for each in self._memories for x in each.following.values())
        return ca.vertcat(ca.SX(0, 1), *vectors)

    @property
    def marked(self) -> NDArray[np.bool_]:
        """For each entry, whether its memory was taken with a mark."""
        return np.array(self._marks, dtype=bool)
