"""A page of the manual as HTML, for the zip."""

from __future__ import annotations

import html
import re

from markdown_it import MarkdownIt

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1d2430; max-width: 56em; margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; margin: 1em 0 }
th, td { border-bottom: 1px solid #d5d9e0; padding: 0.3em 1em 0.3em 0; text-align: left; vertical-align: top }
code, pre { background: #f2f4f7; font-size: 0.9em }
pre { padding: 0.8em; overflow-x: auto }
img { max-width: 100% }
"""


def render(markdown: str, home: str) -> str:
    """Links lead to the other pages' HTML, and headings have the anchors that a repository's viewer gives them."""
    parser = MarkdownIt("commonmark").enable("table")
    tokens, headings = parser.parse(markdown), []
    for token, following in zip(tokens, tokens[1:]):
        if token.type == "heading_open":
            headings.append("".join(part.content for part in following.children or ()))
            token.attrSet("id", re.sub(r"[^\w\- ]", "", headings[-1].lower()).replace(" ", "-"))
        for link in (child for child in token.children or () if child.type == "link_open"):
            link.attrSet("href", re.sub(r"^([^:]*)\.md(?=#|$)", r"\1.html", str(link.attrGet("href"))))
    head = f'<meta charset="utf-8"><title>{html.escape(headings[0])}</title><style>{STYLE}</style>'
    body = parser.renderer.render(tokens, parser.options, {})
    return (
        f'<!DOCTYPE html>\n<html lang="en">{head}\n<nav><a href="{home}">MagWavelet manual</a></nav>\n{body}</html>\n'
    )
