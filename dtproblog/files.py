"""The one place that reads and writes users' files."""

from __future__ import annotations

import codecs
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from dtproblog.errors import InputError, LimitError, Place, Source, nearest, warn
from dtproblog.limits import MAX_FILE_BYTES

Path = str | os.PathLike[str]

# UTF-32 first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_source(path: Path) -> Source:
    """Read a file, or standard input for `-`, however it is encoded and whether gzipped or not."""
    name = os.fspath(path)
    try:
        if name == "-":
            name = "<stdin>"
            data = _read_limited(sys.stdin.buffer, name)
        else:
            with open(name, "rb") as stream:
                data = _read_limited(stream, name)
    except FileNotFoundError:
        raise InputError(f"{name}: no such file", hint=_nearest_file(name)) from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    if data[:2] == b"\x1f\x8b":
        data = _gunzip(data, name)
    return text_source(_decode(data, name), name)


def text_source(text: str, name: str) -> Source:
    """A source with plain line ends, composed accents, and no stray byte-order marks."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        import unicodedata

        text = unicodedata.normalize("NFC", text.replace("\ufeff", ""))
    return Source(name, text.rstrip("\x1a"))


def _read_limited(stream: BinaryIO, name: str) -> bytes:
    chunks: list[bytes] = []
    size = 0
    while chunk := stream.read(1 << 20):
        size += len(chunk)
        if size > MAX_FILE_BYTES:
            raise LimitError(f"{name}: larger than the limit of {MAX_FILE_BYTES >> 20} MB")
        chunks.append(chunk)
    return b"".join(chunks)


def _gunzip(data: bytes, name: str) -> bytes:
    import gzip
    import io
    import zlib
    from typing import cast

    try:
        return _read_limited(cast(BinaryIO, gzip.GzipFile(fileobj=io.BytesIO(data))), name)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: damaged gzip file: {error}") from None


def _decode(data: bytes, name: str) -> str:
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data:
        encoding = _unmarked_utf16(data, name)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding or "utf-8", "replace")
    place = Place(Source(name, data.decode(encoding or "utf-8", "replace")), len(before))
    # Where some of it is UTF-8, the file is damaged, and not in another encoding.
    if encoding is None and data.decode("utf-8", "ignore").isascii():
        with suppress(UnicodeDecodeError):
            text = data.decode("cp1252")
            warn("not UTF-8; read as Windows-1252", place)
            return text
    raise InputError("these bytes are not valid text", place, "Save the file as UTF-8.")


def _unmarked_utf16(data: bytes, name: str) -> str:
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) * 4 > len(data[:4096]) and min(even, odd) * 10 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    hint = "Export a spreadsheet as CSV first." if data[:2] in (b"PK", b"\xd0\xcf") else ""
    raise InputError(f"{name}: not a text file", hint=hint)


def _nearest_file(name: str) -> str:
    folder, base = os.path.split(name)
    try:
        return nearest(base, os.listdir(folder or "."))
    except OSError:
        return ""


@contextmanager
def atomic_output(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content replaces the file only once all of it is written."""
    name = os.fspath(path)
    if name == "-":
        yield sys.stdout.buffer
        return
    target = os.path.realpath(name)
    special = os.path.exists(name) and not os.path.isfile(name)
    draft = name if special else f"{target}.{os.getpid()}.part"
    try:
        with open(draft, "wb") as stream:
            yield stream
        if not special:
            with suppress(FileNotFoundError):
                os.chmod(draft, os.stat(target).st_mode)
            os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{name}: cannot be written: {error.strerror}") from None
    finally:
        if not special:
            with suppress(OSError):
                os.remove(draft)


def write_text(path: Path, text: str) -> None:
    with atomic_output(path) as stream:
        stream.write(text.encode())
