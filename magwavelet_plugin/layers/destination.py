"""Where an output goes, and moving it there only once it is whole."""

from __future__ import annotations

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from osgeo import gdal

from ...core.errors import InputError
from ..i18n import tr

CONTAINERS = (".gpkg", ".sqlite")  # they hold other layers too, so only the output's own table is replaced
# Statistics, overviews and indexes of an earlier file would be wrong for the new one.
STALE_AFTER_NAME = (".aux.xml", ".ovr", ".msk")
STALE_BESIDE_SHAPEFILE = (".qix", ".sbn", ".sbx", ".prj", ".qpj", ".shx", ".dbf", ".cpg")


@contextmanager
def quiet_gdal() -> Iterator[None]:
    """Keep GDAL's own messages off the console. Callers check results, since exceptions are a global setting."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.ErrorReset()
    try:
        yield
    finally:
        gdal.PopErrorHandler()


def open_dataset(name: str, flags: int) -> gdal.Dataset | None:
    """A GDAL dataset, or None if it cannot be opened, whether or not GDAL's exceptions are on."""
    with quiet_gdal():
        try:
            return gdal.OpenEx(name, flags)
        except RuntimeError:
            return None


@dataclass(frozen=True)
class Place:
    """A file and, in a GeoPackage, a table in it."""

    path: Path
    table: str | None = None

    def overlaps(self, other: Place) -> bool:
        if self.path.exists() and other.path.exists():
            same = self.path.samefile(other.path)
        else:
            same = os.path.normcase(self.path.resolve()) == os.path.normcase(other.path.resolve())
        return same and (self.table is None or other.table is None or self.table.lower() == other.table.lower())


class Staged:
    """A hidden folder beside a destination, on the same disk, where its files are written first."""

    def __init__(self, path: Path, table: str | None = None, *, is_raster: bool = False) -> None:
        path = Path(os.path.realpath(path))
        self.is_raster = is_raster
        self.place = Place(path, (table or path.stem) if path.suffix.lower() in CONTAINERS else None)
        if path.is_dir():
            raise InputError(tr("The output {path} is a folder. Give a file name.").format(path=path))
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(tr("The output {path} is read-only. Choose another file.").format(path=path))
        # Not mkdtemp: on Windows it hangs in a folder that cannot be written, and makes its files private.
        self.folder = path.parent / f".magwavelet-{uuid.uuid4().hex[:10]}"
        try:
            self.folder.mkdir()
        except OSError as error:
            message = tr("Cannot write in the folder {folder}: {reason}. Create it, or choose another.")
            raise InputError(message.format(folder=path.parent, reason=error.strerror)) from None
        self.path = self.folder / path.name
        self.moved = False
        self._precious = False  # the folder holds earlier files that could not be put back

    @property
    def joins(self) -> bool:
        """Whether the output becomes a table of a file that is already there."""
        path = self.place.path
        return self.place.table is not None and not self.moved and path.is_file() and path.stat().st_size > 0

    def companions(self) -> list[Place]:
        """Where the files written so far beside the main one will go, such as a shapefile's .prj."""
        others = [] if self.place.table else [file for file in self.folder.iterdir() if file != self.path]
        return [Place(self.place.path.with_name(file.name)) for file in others]

    def check_replaceable(self) -> None:
        """Refuse a file that is in use. Windows will not rename one, even to the name that it has."""
        for file in self._replaced():
            self._rename(file, file)

    @contextmanager
    def moving(self) -> Iterator[None]:
        """Put the files in place. If that fails, or the block does, the earlier ones are all put back."""
        kept = self.folder / f"earlier-{self.folder.name[-4:]}"
        moves = [(file, kept / file.name) for file in self._replaced()]
        moves += [(file, self.place.path.with_name(file.name)) for file in sorted(self.folder.iterdir())]
        kept.mkdir()
        done = []
        try:
            for source, destination in moves:
                self._rename(source, destination)
                done.append((source, destination))
            self.moved = True
            yield
        except BaseException:
            try:
                for source, destination in reversed(done):
                    os.replace(destination, source)
            except OSError as error:
                self._precious = True
                message = tr("The run failed, and {path} could not be put back: {reason}. It is kept in {folder}.")
                raise InputError(message.format(path=self.place.path, reason=error.strerror, folder=kept)) from None
            raise

    def move(self) -> None:
        """Put the files of a lone output in place."""
        with self.moving():
            pass

    def source(self) -> str:
        """What opens the output, once it is in place. A second run answers as the first did."""
        path, table = self.place.path, self.place.table
        if table is None or (self.is_raster and self.moved):
            return str(path)
        if self.is_raster:
            return f"GPKG:{path}:{table}"
        dataset = open_dataset(str(path), gdal.OF_VECTOR)
        names = [dataset.GetLayer(index).GetName() for index in range(dataset.GetLayerCount())] if dataset else []
        alone = table == path.stem and names in ([table], [table, "layer_styles"])
        return str(path) if alone else f"{path}|layername={table}"

    def discard(self) -> None:
        if not self._precious:
            shutil.rmtree(self.folder, ignore_errors=True)

    def _replaced(self) -> list[Path]:
        """The earlier files that this output replaces or outdates."""
        target = self.place.path
        old = {target, *(target.with_name(file.name) for file in self.folder.iterdir())}
        old.update(target.with_name(target.name + ending) for ending in STALE_AFTER_NAME)
        if target.suffix.lower() == ".shp":
            old.update(target.with_suffix(ending) for ending in STALE_BESIDE_SHAPEFILE)
        return sorted(file for file in old if file.is_file())

    def _rename(self, source: Path, destination: Path) -> None:
        try:
            os.replace(source, destination)
        except OSError as error:
            message = tr(
                "Cannot replace {path}: {reason}. Remove its layer from the project and close it in other programs, "
                "or choose another file."
            )
            path = self.place.path.with_name(source.name)
            raise InputError(message.format(path=path, reason=str(error.strerror or error).rstrip("."))) from None


def write_error(path: Path | str, reason: object = "") -> InputError:
    message = tr("Cannot write {path}: {reason}. Check the free space, or choose another file or format.")
    return InputError(message.format(path=path, reason=str(reason or gdal.GetLastErrorMsg()).strip().rstrip(".")))


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    """Turn a failure in GDAL, raised or only recorded, into our own error."""
    with quiet_gdal():
        try:
            yield
        except RuntimeError as error:
            raise write_error(path, error) from None
        if gdal.GetLastErrorType() >= gdal.CE_Failure:
            raise write_error(path)
