"""The elements of a page. ElementTree escapes all text, so that no name can become markup."""

from collections.abc import Iterable
from xml.etree.ElementTree import Element

from fastfctl._io.visible import visible


def tag(name: str, *content: str | Element | Iterable[Element], **attributes: object) -> Element:
    """An element. In an attribute's name "_" stands for "-", and `cls` for "class"."""
    element = Element(name)
    for key, value in attributes.items():
        text = f"{value:.6g}" if isinstance(value, float) else visible(str(value))
        element.set("class" if key == "cls" else key.replace("_", "-"), text)
    for part in content:
        if not isinstance(part, str):
            element.extend([part] if isinstance(part, Element) else list(part))
        elif len(element):
            element[-1].tail = (element[-1].tail or "") + visible(part)
        else:
            element.text = (element.text or "") + visible(part)
    return element


def drawing(width: float, height: float, label: str, content: Iterable[Element]) -> Element:
    """An SVG picture, which takes the width that the page gives it."""
    return tag("svg", content, viewBox=f"0 0 {width:g} {height:g}", role="img", aria_label=label)


def label(text: str, x: float, y: float, most: int) -> Element:
    """A name that ends at a point of a picture. A long one loses its middle, and has a tooltip."""
    half = (most - 1) // 2
    shown = text if len(text) <= most else f"{text[:half]}…{text[-half:]}"
    return tag("text", shown, tag("title", text), x=x, y=y, text_anchor="end")


def side_by_side(titles: Iterable[str], pictures: Iterable[Element]) -> Element:
    """Pictures in a row, each under its title."""
    pairs = zip(titles, pictures, strict=True)
    return tag(
        "div", (tag("figure", tag("figcaption", it), picture) for it, picture in pairs), cls="row"
    )
