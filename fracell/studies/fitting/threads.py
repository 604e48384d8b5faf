"""How many threads a fit uses."""

import functools
import os
from collections.abc import Callable
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Outcome = TypeVar("Outcome")

_MOST_THREADS = 8


def thread_count() -> int:
    wanted = os.environ.get("FRACELL_THREADS", "")
    return max(int(wanted), 1) if wanted.isdecimal() else min(os.cpu_count() or 1, _MOST_THREADS)


def one_blas_thread(work: Callable[Arguments, Outcome]) -> Callable[Arguments, Outcome]:
    """BLAS's threads gain nothing on these small matrices, and spin against the search's own."""

    @functools.wraps(work)
    def limited(*arguments: Arguments.args, **options: Arguments.kwargs) -> Outcome:
        # SciPy brings its own BLAS, and only a loaded one can be limited.
        import scipy.linalg  # noqa: F401
        from threadpoolctl import threadpool_limits

        with threadpool_limits(1, "blas"):
            return work(*arguments, **options)

    return limited
