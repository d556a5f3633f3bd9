import base64
import re

from defusedxml import ElementTree
from matplotlib.figure import Figure

from spikemesh._pages.figures import embed, figure_style


def drawn(title):
    with figure_style():
        figure = Figure()
        figure.subplots().set_title(title)
        return embed(figure, title)


def test_a_figure_is_the_same_self_contained_picture_each_time_whatever_its_title():
    title = r'"><b>$\nonsense$'
    image = drawn(title)
    assert "<b>" not in image
    picture = base64.b64decode(re.search(r'base64,([^"]+)"', image)[1])
    assert ElementTree.fromstring(picture).tag.endswith("svg")
    assert drawn(title) == image
