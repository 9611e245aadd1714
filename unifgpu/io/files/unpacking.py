"""Compressed files. The limit on the size holds while they are unpacked, whatever their headers claim."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator

from .sources import read_within_limit

_OPENERS = {"gzip": (rb"\x1f\x8b", gzip.open), "bzip2": (rb"BZh\d1AY", bz2.open), "xz": (rb"\xfd7zXZ", lzma.open)}


@contextlib.contextmanager
def _undamaged() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise ValueError(f"The file is compressed, and damaged or encrypted ({error}). Get it again.") from None


@_undamaged()
def unpacked(data: bytes) -> tuple[bytes, list[str]]:
    """The content, and how it was packed."""
    for name, (start, opener) in _OPENERS.items():
        if re.match(start, data):
            return read_within_limit(opener(io.BytesIO(data))), [name]  # type: ignore[operator]
    return data, []


@_undamaged()
def members(data: bytes) -> dict[str, Callable[[], bytes]]:
    """Of a zip archive. A workbook is one too, and has none."""
    if not (data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data))):
        return {}
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", name)]
    read = _undamaged()(lambda name: read_within_limit(archive.open(name)))
    return {} if {"[Content_Types].xml", "mimetype"} & set(names) else {x: functools.partial(read, x) for x in names}
