"""A picture as SVG that can stand in a page beside others."""

import io
import warnings
from collections.abc import Callable
from xml.etree import ElementTree

from vacore.plots._canvas import matplotlib

_WIDTH = 4.8  # inches, at which the lettering is about its own size on a phone
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "vacore", "font.size": 11.5}


def picture(draw: Callable[..., object], name: str, alt: str, height: float = 3.4) -> str:
    """`draw` takes `ax`. `name` goes before each id, so it must differ from picture to picture."""
    file = io.StringIO()
    with matplotlib("style").context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")  # the browser draws text
        figure = matplotlib("figure").Figure(figsize=(_WIDTH, height), layout="constrained")
        draw(ax=figure.subplots())
        unstamped = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(file, format="svg", metadata=unstamped, bbox_inches="tight", pad_inches=0.05)
    # Edited as a tree, so that users' text is never taken for an id.
    root = ElementTree.fromstring(file.getvalue())
    for node in root.iter():
        node.tag = node.tag.rpartition("}")[2]
        node.attrib = {key.rpartition("}")[2]: value for key, value in node.attrib.items()}
        for key, start in (("id", ""), ("href", "#"), ("clip-path", "url(#")):
            if key in node.attrib:
                node.set(key, f"{start}{name}-{node.attrib[key].removeprefix(start)}")
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": alt}
    return ElementTree.tostring(root, encoding="unicode")
