"""Progress bars and messages. They go to stderr, which leaves stdout to results."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any


def say(lines: Iterable[str], prefix: str = "Note") -> None:
    for line in lines:
        print(f"{prefix}: {line}", file=sys.stderr)


def print_json(data: Mapping[str, Any]) -> None:
    def finite(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: finite(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(finite, value))
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(finite(dict(data))))


def print_pairs(pairs: Mapping[str, Any]) -> None:
    width = max(map(len, pairs), default=0)
    for name, value in pairs.items():
        print(f"{name:{width}}  {f'{value:.7g}' if isinstance(value, float) else value}")


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[..., None]]:
    """Yields a function that takes the fraction done, and optionally an RMSE in V."""
    from fracell.jit import on_compile

    announced: list[str] = []

    def compiling(kernel: str) -> None:
        if not announced:
            say(["compiling kernels for their first use. Later runs start at once."])
        announced.append(kernel)

    if not sys.stderr.isatty():
        with on_compile(compiling):
            yield lambda *_: None
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar, on_compile(compiling):
        task = bar.add_task(title, total=1.0)

        def update(done: float, rmse: float | None = None) -> None:
            text = title if rmse is None else f"{title}, {1000 * rmse:.1f} mV"
            bar.update(task, completed=done, description=text)

        yield update
