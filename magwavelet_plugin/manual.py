"""The manual that comes with the plugin, and needs no network."""

from __future__ import annotations

from pathlib import Path

from qgis.PyQt.QtCore import QUrl

ROOT = Path(__file__).parent.parent


def url(page: str = "", section: str = "") -> QUrl:
    """A page of `docs`, or the front page. The zip has each as HTML; a checkout has only its Markdown."""
    source = ROOT / "docs" / f"{page}.md" if page else ROOT / "README.md"
    rendered = source.with_suffix(".html")
    address = QUrl.fromLocalFile(str(rendered if rendered.exists() else source))
    if section:
        address.setFragment(section)
    return address
