"""Lines of text from a file, however it was compressed or encoded."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Callable, Protocol

from ..errors import InputError
from ..progress import Progress, part
from . import limits

Warn = Callable[[str], None]

READ = 1 << 20  # bytes or characters at a time
PACKED_SUFFIXES = (".gz", ".xz", ".bz2", ".zip")
MARKS = (  # UTF-32's begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In Windows-1258: a tone mark after a vowel, đ at the start of a word, or ư before ơ. Western text has none of them.
VIETNAMESE = re.compile(
    rb"(?i)[aeiouy\xe2\xe3\xea\xf4\xf5\xfd\xc2\xca\xd4][\xcc\xec\xde\xd2\xf2]|(?<![a-z])[\xd0\xf0][a-z]|\xfd\xf5"
)
CYRILLIC = re.compile(rb"[\xc0-\xff]{5}")  # Latin scripts never have five accented letters in a row
STRAY = re.compile("[\udc80-\udcff]")  # bytes that are not UTF-8, as Python's surrogateescape keeps them
WESTERN = {0xDC00 + byte: bytes([byte]).decode("windows-1252", "replace") for byte in range(0x80, 0x100)}
CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")


class Text(Protocol):
    """Lines to read a table from."""

    name: str
    size: int
    ends_with_newline: bool

    def lines(self, progress: Progress = None) -> Iterator[tuple[int, str]]: ...


class TextFile:
    """A text file that has been checked from end to end, in little memory, before any of it is parsed."""

    def __init__(self, path: Path, warn: Warn, encoding: str | None = None, progress: Progress = None) -> None:
        self.path, self.name = path, path.name
        self.size = 0  # bytes, unpacked
        self.ends_with_newline = True  # known once `lines` has run to the end
        if encoding:
            try:
                " ".encode(encoding)
            except (LookupError, ValueError):
                raise InputError(f"Unknown encoding {encoding!r}. Use a name such as UTF-8 or windows-1258.") from None
        marked, foreign = self._scan(progress)
        self._mixed = bool(foreign) and not encoding and (marked == "utf-8" or _is_mostly_utf8(foreign))
        self.encoding = marked or encoding or (_code_page(foreign) if foreign and not self._mixed else "utf-8")
        if self._mixed:
            warn(f"{path.name} is in UTF-8, but for some stray bytes. They were read as windows-1252.")
        elif foreign and not (marked or encoding):
            warn(
                f"{path.name} is not in UTF-8, and was read as {self.encoding}. Numbers are not affected. If names "
                "look wrong, save it as UTF-8 or give its encoding."
            )

    def lines(self, progress: Progress = None) -> Iterator[tuple[int, str]]:
        """Each line with its number, counted from 1, and without its ending."""
        number, rest = 1, ""
        with self._open() as (stream, raw):
            size = max(self.path.stat().st_size, 1)
            text = io.TextIOWrapper(stream, self.encoding, "surrogateescape" if self._mixed else "strict", newline=None)
            while piece := text.read(READ // 4):
                part(progress)(raw.tell() / size)
                piece = piece.translate(WESTERN) if self._mixed else piece
                if CONTROL.search(piece) or "\0" in piece.rstrip("\0"):
                    raise InputError(f"{self.name} is not a text file, or is damaged. Export it as CSV.")
                # Byte-order marks recur where files were joined; DOS ends a file with Ctrl-Z, and loggers with zeros.
                piece = (rest + piece).replace("\ufeff", "").replace("\x1a", "").rstrip("\0")
                *whole, rest = piece.split("\n")
                if max(map(len, [*whole, rest])) > limits.MAX_LINE:
                    raise self._long_line()
                yield from enumerate((unicodedata.normalize("NFC", line) for line in whole), number)
                number += len(whole)
        self.ends_with_newline = not rest.strip()
        if rest:
            yield number, unicodedata.normalize("NFC", rest)

    def _scan(self, progress: Progress) -> tuple[str | None, bytes]:
        """Check the limits. Returns the encoding that the file marks, and a sample of it if it is not all UTF-8."""
        marked, foreign, accented, decoder = None, b"", b"", codecs.getincrementaldecoder("utf-8")()
        with self._open() as (stream, raw):
            packed = max(self.path.stat().st_size, 1)
            most = min(limits.MAX_TEXT_BYTES, max(limits.MAX_EXPANSION * packed, limits.SMALL_TEXT_BYTES))
            while piece := stream.read(READ):
                part(progress)(raw.tell() / packed)
                if not self.size:
                    marked = self._marked(piece)
                self.size += len(piece)
                if max(self.size, packed) > most:
                    raise InputError(
                        f"{self.name} holds more than {most >> 20:,} MB of text, the limit for a file of its "
                        "size. Unpack it, or split it into smaller files."
                    )
                if len(piece) == READ and b"\n" not in piece and b"\r" not in piece:
                    raise self._long_line()
                if marked in (None, "utf-8") and not foreign:
                    try:
                        decoder.decode(piece, len(piece) < READ)
                    except UnicodeDecodeError:
                        foreign = accented + piece
                    accented = accented or (b"" if piece.isascii() else piece)
        return marked, foreign

    def _marked(self, start: bytes) -> str | None:
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise self._spreadsheet()
        for mark, name in (*MARKS, (codecs.BOM_UTF8, "utf-8")):
            if start.startswith(mark):
                return name
        for name, high in (("utf-16-le", start[1:4096:2]), ("utf-16-be", start[:4096:2])):
            if high.count(0) > 0.7 * len(high) > 0:  # digits fill most of a table, and have a high byte of zero
                return name
        return None

    def _long_line(self) -> InputError:
        return InputError(
            f"{self.name} has a line of more than {limits.MAX_LINE:,} characters, so it is not a table of "
            "readings. Export it as text with one reading on each line."
        )

    def _spreadsheet(self) -> InputError:
        return InputError(f"{self.name} is a spreadsheet or a document, not text. Save it as CSV.")

    @contextmanager
    def _open(self) -> Iterator[tuple[Any, Any]]:
        """The unpacked stream and the file itself. Whatever goes wrong in reading them becomes an InputError."""
        try:
            with ExitStack() as stack:
                raw = stack.enter_context(self.path.open("rb"))
                yield stack.enter_context(self._unpacked(raw)), raw
        except UnicodeError as error:
            raise InputError(
                f"{self.name} is damaged, or is not in the encoding {getattr(error, 'encoding', '')}. "
                "Save it again as UTF-8, or give its encoding."
            ) from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise unreadable(self.path, error) from None

    def _unpacked(self, raw: Any) -> Any:
        magic = raw.read(6)
        raw.seek(0)
        for start, module in ((b"\x1f\x8b", gzip), (b"\xfd7zXZ", lzma), (b"BZh", bz2)):
            if magic.startswith(start):
                return module.open(raw)
        if not magic.startswith(b"PK\x03\x04"):
            return raw
        try:
            archive = zipfile.ZipFile(raw)
            names = [name for name in archive.namelist() if not (name.endswith("/") or name.startswith("__MACOSX"))]
            if len(names) == 1:
                return archive.open(names[0])
        except (RuntimeError, ValueError) as error:  # encrypted, or packed by a method that Python lacks
            raise unreadable(self.path, error) from None
        if {"[Content_Types].xml", "mimetype"} & set(names):
            raise self._spreadsheet()
        raise InputError(f"{self.name} holds {len(names)} files. Unpack it, and choose one.")


def unreadable(path: Path, error: Exception) -> InputError:
    """The error for a file that the system or a decompressor could not read."""
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"{path} cannot be read: {error.strerror}. Check the path.")
    return InputError(f"{path.name} is truncated or damaged ({error}). Copy or download it again.")


def beside(path: Path, *names: str) -> Path | None:
    """The first of the named files that lies in the same folder, in any letter case."""
    try:
        files = {file.name.lower(): file for file in sorted(path.parent.iterdir())}
    except OSError:
        files = {}
    found = (path.with_name(name) if path.with_name(name).is_file() else files.get(name.lower()) for name in names)
    return next((file for file in found if file and file.is_file()), None)


def read_sidecar(path: Path, warn: Warn, encoding: str | None = None) -> list[str]:
    """The lines of a small file that describes another."""
    file = TextFile(path, warn, encoding)
    if file.size > limits.MAX_SIDECAR_BYTES:
        raise InputError(f"{path.name} is over {limits.MAX_SIDECAR_BYTES >> 20} MB, too large for a description.")
    return [line for _, line in file.lines()]


def _is_mostly_utf8(sample: bytes) -> bool:
    """A code page's text seldom makes a valid sequence by chance, and has many kinds of byte that make none."""
    text = sample.decode("utf-8", "surrogateescape")
    stray = STRAY.findall(text)
    valid = len(text) - len(text.encode("ascii", "ignore")) - len(stray)
    return valid >= len(stray) or (valid > 1 and len(set(stray)) == 1)


def _code_page(sample: bytes) -> str:
    likeliest = "windows-1258" if VIETNAMESE.search(sample) else "windows-1252"
    if len(CYRILLIC.findall(sample)) > len(VIETNAMESE.findall(sample)) / 2:
        likeliest = "windows-1251"
    try:
        sample.decode(likeliest)
    except UnicodeDecodeError:
        return "latin-1"  # it takes every byte
    return likeliest
