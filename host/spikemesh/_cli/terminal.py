"""Progress and warnings, on standard error so that results can be piped."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from spikemesh._progress import Progress


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)


@contextmanager
def progress_shown() -> Iterator[Progress]:
    """A bar for each step on a terminal; a line for each step in a log."""
    if not sys.stderr.isatty():
        yield _step_lines()
        return

    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
    )
    tasks: dict[str, bars.TaskID] = {}
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as display:

        def show(step: str, done: float) -> None:
            if step not in tasks:
                for earlier in tasks.values():
                    display.update(earlier, completed=1)
                tasks[step] = display.add_task(step, total=1)
            display.update(tasks[step], completed=done)

        yield show


def _step_lines() -> Progress:
    seen: set[str] = set()

    def show(step: str, done: float) -> None:
        if step not in seen:
            seen.add(step)
            print(f"{step}...", file=sys.stderr, flush=True)

    return show
