"""Markdown as HTML whose formulas are drawn in place, so that a page needs no script and no network."""

import re
from functools import cache

import ziamath
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

_SIZE = 16  # the formulas' font size in SVG units, which the page scales to its own

ziamath.config.svg2 = False  # glyphs as plain paths, so that two formulas on a page share no ids
ziamath.config.precision = 2


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return formula(body, inline=True)

    def block_math(self, body: str) -> str:
        return f'<span class="display">{formula(body, inline=False)}</span>'


def as_html(markdown: str) -> str:
    """One Markdown cell."""
    return MarkdownWithMath(_Renderer(escape=False, exclude_anchor_links=True)).render(markdown)


@cache
def formula(latex: str, inline: bool) -> str:
    """LaTeX as an SVG that sits on the text's baseline and takes its size."""
    from xml.etree.ElementTree import tostring

    drawn = ziamath.Latex(" ".join(latex.split()), size=_SIZE, inline=inline).svgxml()
    _, top, width, height = map(float, drawn.attrib["viewBox"].split())
    sizes = {"width": width, "height": height, "vertical-align": -top - height}
    drawn.attrib = {"viewBox": drawn.attrib["viewBox"], "class": "formula", "role": "math", "aria-label": latex.strip()}
    drawn.attrib["style"] = ";".join(f"{name}:{1.08 * size / _SIZE:.3f}em" for name, size in sizes.items())
    return re.sub(r' fill="black"', "", tostring(drawn, encoding="unicode"))
