"""A text file's bytes as text, and further text as bytes that can follow them."""

import codecs
import math

from charset_normalizer import from_bytes

# A table has too few letters to tell code pages apart: with more of them here, a Western "µ" or "è"
# is often taken for a Japanese or a Czech letter. Latin-1 reads any bytes, so that notes in another
# script do not keep the numbers from being read.
_USUAL_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
ENCODING_REMEDY = 'pass the one that it was saved in, such as encoding="utf-8" or "cp1251"'


def decoded(data: bytes, encoding: str | None, label: str) -> tuple[str, str]:
    """Return a file's text, and its encoding: the one that is given, or else the likeliest."""
    if encoding is None:
        # A table is full of symbols, which the library's usual threshold takes for garbled text.
        match = from_bytes(
            data, cp_isolation=_USUAL_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
        ).best()
        if match is None:
            raise ValueError(f"{label} is in an unknown encoding: {ENCODING_REMEDY}.")
        encoding = match.encoding
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        raise ValueError(
            f"{label} cannot be read with encoding={encoding!r} ({error}): {ENCODING_REMEDY}."
        ) from None
    if text.rstrip("\0").count("\0") > 0.02 * len(text):
        raise ValueError(
            f"{label} is no text file when it is read as {encoding}: save the table as CSV, TSV or "
            'xlsx, or pass its encoding, such as encoding="utf-16-le".'
        )
    # Neither a byte-order mark nor DOS's mark for the end of a file is part of a cell.
    return text.replace("\ufeff", "").replace("\x1a", "").rstrip("\0"), encoding


def encoded(text: str, encoding: str | None) -> bytes:
    """Return the bytes of a new file."""
    if encoding is None:
        # Without a byte-order mark, Excel reads UTF-8 in a code page.
        encoding = "ascii" if text.isascii() else "utf-8-sig"
    try:
        return text.encode(encoding)
    except UnicodeEncodeError as error:
        raise ValueError(
            f"encoding={encoding!r} cannot hold the {text[error.start]!r} of a name: omit it, or "
            "change the name."
        ) from None


def encoded_to_follow(data: bytes, text: str, encoding: str) -> bytes:
    """Return text as bytes that continue `data`: in its byte order, and with no second mark."""
    name = codecs.lookup(encoding).name.removesuffix("-sig")
    if name in ("utf-16", "utf-32"):
        is_big_endian = data.startswith("\ufeff".encode(f"{name}-be"))
        name += "-be" if is_big_endian else "-le"
    return text.encode(name)
