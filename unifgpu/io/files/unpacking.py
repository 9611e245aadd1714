"""Compressed files. The limit on the size holds while they are unpacked, whatever their headers claim."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib

from .sources import read_within_limit

_OPENERS = {"gzip": (rb"\x1f\x8b", gzip.open), "bzip2": (rb"BZh\d1AY", bz2.open), "xz": (rb"\xfd7zXZ", lzma.open)}


def unpacked(data: bytes) -> tuple[bytes, list[str]]:
    """The content, and how it was packed. A workbook is a zip too, and stays one."""
    try:
        for name, (start, opener) in _OPENERS.items():
            if re.match(start, data):
                return read_within_limit(opener(io.BytesIO(data))), [name]  # type: ignore[operator]
        if not (data.startswith(b"PK\x03\x04") and zipfile.is_zipfile(io.BytesIO(data))):
            return data, []
        archive = zipfile.ZipFile(io.BytesIO(data))
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/|(^|/)\.[^/]*$", name)]
        if {"[Content_Types].xml", "mimetype"} & set(names) or not names:
            return data, []
        if len(names) > 1:
            raise ValueError(f"The archive holds {len(names)} files. Unpack it, and name the table to test.")
        return read_within_limit(archive.open(names[0])), ["zip"]
    except (OSError, EOFError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.BadZipFile) as error:
        raise ValueError(f"The file is compressed, and damaged or encrypted ({error}). Get it again.") from None
