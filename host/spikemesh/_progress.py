"""How long work tells its caller where it is."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called with the name of a step and the part of it that is done, from 0 to 1."""


def no_progress(step: str, done: float) -> None:
    """The default for callers that show nothing."""
