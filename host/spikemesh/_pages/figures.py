"""Matplotlib figures in the pages' style, embedded so that a page is one file."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from cycler import cycler
from markupsafe import Markup
from matplotlib.figure import Figure

INK, MUTED, LINE = "#1c2833", "#5a6875", "#dde3e8"
SERIES = ("#17698a", "#c2571a", "#5b4a9e", "#2e7d55", "#a83a6b", "#7a6a1f")
"""The colours of `--series-1` to `--series-6` in style.css."""


@contextmanager
def figure_style() -> Iterator[None]:
    """Draw and embed figures inside this block."""
    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        matplotlib.rc("figure.constrained_layout", use=True)
        matplotlib.rc("font", size=9)
        # A dollar sign in a user's name is not mathematics.
        matplotlib.rc("text", color=INK, parse_math=False)
        matplotlib.rc("axes", edgecolor=MUTED, labelcolor=MUTED, linewidth=0.6, axisbelow=True)
        matplotlib.rc("axes", prop_cycle=cycler(color=SERIES), titlesize=10, titlelocation="left")
        matplotlib.rc("axes.spines", top=False, right=False)
        matplotlib.rc("xtick", color=MUTED)
        matplotlib.rc("ytick", color=MUTED)
        matplotlib.rc("grid", color=LINE, linewidth=0.6)
        matplotlib.rc("legend", frameon=False)
        matplotlib.rc("svg", hashsalt="spikemesh")
        yield


def embed(figure: Figure, description: str) -> Markup:
    """An `<img>` that holds the figure, with `description` for those who cannot see it."""
    drawing = io.BytesIO()
    figure.savefig(drawing, format="svg", transparent=True, metadata={"Date": None})
    encoded = base64.b64encode(drawing.getvalue()).decode()
    image = Markup('<img class="figure" alt="{}" src="data:image/svg+xml;base64,{}">')
    return image.format(description, encoded)
