"""What the user is told: a problem to put right, or something to know."""


class SpikemeshError(Exception):
    """Bad input or a missing resource. The message names the cause and the remedy."""


class SpikemeshWarning(UserWarning):
    """What a command would print as a warning."""
