"""Telling the caller how a fit goes."""

from collections.abc import Callable

import numpy as np

Progress = Callable[[float, float], None]


class Stages:
    def __init__(self, progress: Progress | None, on_stage: Callable[[str], None] | None) -> None:
        self._progress, self._on_stage = progress, on_stage
        self._done = 0.0
        self.history: list[list[float]] = []
        """Each stage's RMSEs."""

    def begin(self, name: str, end: float, calls: int) -> Callable[[float], None]:
        fractions = iter(np.linspace(self._done, end, calls + 1)[1:].tolist())
        self._done = end
        self.history.append([])
        if self._on_stage:
            self._on_stage(name)

        def report(rmse: float) -> None:
            self.history[-1].append(rmse)
            if self._progress:
                self._progress(next(fractions, end), rmse)

        return report
