"""How a chain's symbols and checks are shared among its stages."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

STAGE_WEIGHT = 128
TAIL_WEIGHTS = (8, 6, 4, 2, 1)


class ChainShape(NamedTuple):
    symbols: int
    data: int
    stages: int  # that hold data
    degree: int
    tail: int  # times TAIL_WEIGHTS, the tail's share of the checks beside STAGE_WEIGHT
    boost: int  # the first stage's extra weight
    ramp: int  # stages over which the boost falls to nothing

    def bounds(self) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Where each stage's symbols start, and where its checks do, with the ends of both."""
        weights = [
            STAGE_WEIGHT + self.boost * max(self.ramp - stage, 0) // self.ramp
            for stage in range(self.stages)
        ] + [self.tail * weight for weight in TAIL_WEIGHTS]
        stages = np.arange(len(weights) + 1)
        shared = self.symbols - self.data - len(weights)  # once each stage has one check
        checks = stages + shared * np.array([0, *accumulate(weights)]) // sum(weights)
        return checks + self.data * np.minimum(stages, self.stages) // self.stages, checks
