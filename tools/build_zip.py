"""Build the zip for QGIS's "Install from ZIP", with the manual and ppigrf. The same tree gives the same bytes.

python tools/build_zip.py [FOLDER]
"""

from __future__ import annotations

import runpy
import sys
import zipfile
from collections.abc import Iterator
from configparser import ConfigParser
from importlib.metadata import distribution
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TOP_FILES = ("__init__.py", "metadata.txt", "LICENSE", "README.md", "docs/*.md", "docs/images/*")
PACKAGES = ("core", "magwavelet_plugin")
KINDS = (".py", ".svg", ".css", ".js", ".model3", ".po")  # the plugin repository allows no binary code
EPOCH = (2020, 1, 1, 0, 0, 0)


def members() -> Iterator[tuple[str, Path]]:
    """Each file's name inside the plugin's folder, and where it comes from."""
    yield from ((path.relative_to(ROOT).as_posix(), path) for name in TOP_FILES for path in sorted(ROOT.glob(name)))
    for package in PACKAGES:
        for path in sorted((ROOT / package).rglob("*")):
            name = path.relative_to(ROOT)
            if path.suffix in KINDS and not any(part.startswith(".") for part in name.parts):
                yield name.as_posix(), path
    ppigrf = distribution("ppigrf")
    for file in sorted(ppigrf.files or ()):
        if (file.parts[0] == "ppigrf" and file.suffix in (".py", ".shc")) or file.name.startswith("LICENSE"):
            yield f"vendor/ppigrf/{file.name}", Path(str(ppigrf.locate_file(file)))


def build(folder: Path) -> Path:
    metadata = ConfigParser(interpolation=None)
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"magwavelet-{metadata['general']['version']}.zip"
    contents = {name: source.read_bytes() for name, source in members()}
    render = runpy.run_path(str(ROOT / "tools" / "manual_page.py"))["render"]
    for name in [name for name in contents if name.endswith(".md")]:
        home = "../" * name.count("/") + "README.html"
        contents[f"{name[:-3]}.html"] = render(contents[name].decode(), home).encode()
    contents["vendor/__init__.py"] = b'"""Other projects\' packages, each under the licence in its folder."""\n'
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in contents.items():
            entry = zipfile.ZipInfo(f"magwavelet/{name}", EPOCH)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1] if len(sys.argv) > 1 else "dist")))
