"""The zip and the wheel."""

import json
import os
import posixpath
import re
import runpy
import shutil
import subprocess
import zipfile
from configparser import ConfigParser

import numpy as np
import pytest
from magwavelet.core import Body, MainField, Mesh, forward_model

FORBIDDEN = re.compile(r"(?<![.\w])(eval|exec)\(|\bpickle\b|shell\s*=\s*True")


@pytest.fixture(scope="module")
def archive(root, tmp_path_factory):
    path = runpy.run_path(str(root / "tools" / "build_zip.py"))["build"](tmp_path_factory.mktemp("dist"))
    with zipfile.ZipFile(path) as opened:
        yield opened


def test_the_zip_meets_the_plugin_repositorys_rules(archive):
    metadata = ConfigParser(interpolation=None)
    metadata.read_string(archive.read("magwavelet/metadata.txt").decode())
    for key in (
        "name",
        "description",
        "about",
        "version",
        "qgisMinimumVersion",
        "qgisMaximumVersion",
        "author",
        "email",
        "tracker",
        "repository",
    ):
        assert metadata["general"][key]
    names = archive.namelist()
    assert {"magwavelet/LICENSE", "magwavelet/vendor/ppigrf/LICENSE", f"magwavelet/{metadata['general']['icon']}"} <= {
        *names
    }
    for name in names:
        assert re.fullmatch(r"magwavelet(/\w[\w.-]*)+", name)
        assert not re.search(r"__pycache__|\.(sh|pyc)$", name)
        if name.endswith(".png"):
            continue
        text = archive.read(name).decode("utf-8")
        assert "\0" not in text
        assert not (name.endswith(".py") and FORBIDDEN.search(text)), name


def test_the_zip_lacks_no_file_of_the_plugin(archive, root):
    files = [path for folder in ("core", "magwavelet_plugin") for path in (root / folder).rglob("*") if path.is_file()]
    wanted = {f"magwavelet/{path.relative_to(root).as_posix()}" for path in files if path.suffix != ".pyc"}
    assert wanted - set(archive.namelist()) == set()


def test_every_link_of_the_zips_manual_leads_to_a_place_in_the_zip(archive):
    pages = {name: archive.read(name).decode() for name in archive.namelist() if name.endswith(".html")}
    assert {"magwavelet/README.html", "magwavelet/docs/tutorial.html"} <= pages.keys()
    assert "<table>" in pages["magwavelet/docs/reference.html"]
    broken = []
    for name, page in pages.items():
        for path, anchor in re.findall(r'(?:href|src)="(?!https?:)([^"#]*)#?([^"]*)"', page):
            target = posixpath.normpath(posixpath.join(posixpath.dirname(name), path)) if path else name
            if target not in archive.namelist() or (anchor and f'id="{anchor}"' not in pages.get(target, "")):
                broken.append((name, path, anchor))
    assert broken == []


def test_the_wheel_has_every_package_of_the_core_and_the_plugins_version(root):
    project = (root / "pyproject.toml").read_text()
    folders = {".".join(path.parent.relative_to(root).parts) for path in (root / "core").rglob("*.py")}
    assert set(re.findall(r'"magwavelet\.(core[\w.]*)"', project)) == folders
    assert f"version={re.search('(?m)^version = .(.*).$', project)[1]}\n" in (root / "metadata.txt").read_text()


def test_the_core_imports_nothing_of_qgis(root):
    for path in (root / "core").rglob("*.py"):
        assert not re.search(
            r"(?m)^\s*(from|import) (qgis|PyQt|osgeo|matplotlib|.*magwavelet_plugin)", path.read_text("utf-8")
        )


def test_the_zip_runs_in_a_fresh_profile_through_qgis_process(archive, tmp_path):
    from qgis_helpers import rows, write_raster

    program = shutil.which("qgis_process.bin") or shutil.which("qgis_process")  # Debian 12's wrapper is broken
    archive.extractall(tmp_path / "plugins")
    # The IGRF of 2020 has these angles at 0° N, 105° E, to a degree.
    sphere = Body("sphere", 1500, -1500, 200, 200, 200, 200, 0, 90, 5, -17, 0)
    values = forward_model([sphere], Mesh.regular((60, 60), (50, -50)), MainField(-17, 0))
    values += np.random.default_rng(0).normal(0, 0.2, values.shape)
    grid = write_raster(tmp_path / "lưới 1.tif", values, (5e5, 50, 0, 1500, 0, -50), "EPSG:32648")
    # No PYTHONPATH and no venv: only what the zip brings. The language writes decimals with a comma.
    environment = {"PATH": os.defpath, "HOME": str(tmp_path), "LANG": "C.UTF-8", "LC_NUMERIC": "de_DE.UTF-8"}
    environment.update(QT_QPA_PLATFORM="offscreen", QGIS_PLUGINPATH=str(tmp_path / "plugins"))

    def call(*arguments):
        done = subprocess.run(
            [program, *arguments], env=environment, cwd=tmp_path, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    call("plugins", "enable", "magwavelet")
    inputs = f"INPUT={grid}", "SURVEY_DATE=2020-01-01", "SENSOR_HEIGHT=50.5", "SHAPES=sphere,block"
    said = json.loads(call("run", "magwavelet:interpretgrid", "--json", "--", *inputs, "OUTPUT=sources.gpkg"))
    (source,) = rows(said["results"]["OUTPUT"])
    assert (source["shape"], source["depth"]) == ("sphere", pytest.approx(249.5, abs=5))
