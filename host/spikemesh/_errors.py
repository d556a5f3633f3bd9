"""The one exception that stands for a problem the user can put right."""


class SpikemeshError(Exception):
    """Bad input or a missing resource. The message names the cause and the remedy."""
