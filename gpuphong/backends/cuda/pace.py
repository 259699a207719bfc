"""How many blocks a launch may have. A display's watchdog ends one that takes about 2 s."""

from collections.abc import Hashable

SECONDS_A_LAUNCH = 0.05
# The slowest GPUs that NVRTC supports trace tens of millions of rays a second.
FIRST_RAYS = 1 << 22
_MOST_GROWTH = 8


class Pace:
    """Sizes launches. For each workload they start small, and then follow the time that the last one took."""

    def __init__(self, processors: int) -> None:
        self._least_blocks = processors  # these run side by side, and take no longer than one
        self._blocks: dict[Hashable, int] = {}

    def is_known(self, workload: Hashable) -> bool:
        return workload in self._blocks

    def blocks(self, workload: Hashable, rays_a_block: int) -> int:
        return max(self._blocks.get(workload, FIRST_RAYS // rays_a_block), self._least_blocks)

    def note(self, workload: Hashable, blocks: int, seconds: float) -> None:
        """Learns from a launch. A frame's last few blocks do not fill the GPU, and count only if slow."""
        fitting = min(int(blocks * SECONDS_A_LAUNCH / max(seconds, 1e-9)), _MOST_GROWTH * blocks)
        if seconds > SECONDS_A_LAUNCH or fitting > self._blocks.get(workload, 0):
            self._blocks[workload] = fitting
