"""Text in whatever encoding an editor or a spreadsheet chose."""

import codecs
import re

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(data: bytes) -> tuple[str, str] | None:
    """The text and its encoding, or None if this is no text."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeError:
        text = "\0"
    text = text.replace("\x1a", "").replace("\ufeff", "")
    if re.search("[\0-\x08]", text[:10_000].rstrip("\0") or text[:1]):
        return None
    return text.rstrip("\0"), encoding


def in_utf8(data: bytes) -> tuple[bytes, str] | None:
    """The same as bytes. Plain ASCII, which large files mostly are, is not copied."""
    if data.isascii() and not re.search(rb"[\0-\x08\x1a]", data[:10_000] + data[-4:]):
        return data, "utf-8"
    return (text := decoded(data)) and (text[0].encode(errors="replace"), text[1])


def _unmarked_encoding(data: bytes) -> str:
    head = data[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return encoding
    try:
        data.decode()
    except UnicodeDecodeError:
        # Lone accents and degree signs are too little evidence for a detector, and nearly always Western.
        if re.search(rb"[\x80-\xff]{3}", data):
            from charset_normalizer import from_bytes

            if best := from_bytes(data).best():
                return best.encoding
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", data) else "cp1252"
    return "utf-8"
