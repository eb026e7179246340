"""Turn a file's bytes into text, guessing an encoding only where the guess is safe."""

import codecs
import gzip
import re
from pathlib import Path

from pybia.errors import InputError
from pybia.messages import setting
from pybia.readers.notes import Notes
from pybia.readers.source import explaining_damage
from pybia.runtime import require_memory

BYTE_ORDER_MARKS = {  # UTF-32 first: its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
MEMORY_PER_BYTE = 12  # each cell becomes a Python string
NON_ASCII_RUN = re.compile(r"[A-Za-z]?[^\x00-\x7f]+[A-Za-z]?")
# Western text has accents and signs one at a time, or a few together beside plain letters.
WESTERN_SIGN = "[\xa0-\xa3\xa7\xa9-\xab\xae\xb0-\xb5\xb7\xba-\xffŒœŠšŽž€…‰™\u2013\u2014\u2018-\u201e]"
WESTERN_RUN = re.compile(
    rf"[A-Za-z]{WESTERN_SIGN}{{1,3}}[A-Za-z]?|{WESTERN_SIGN}{{1,3}}[A-Za-z]|\xa0*{WESTERN_SIGN}\xa0*"
)
CONTROL_BYTES = re.compile(r"[\x01-\x08\x0e-\x19]")


def read_text(file: Path, encoding: str | None, notes: Notes) -> str:
    """Return the file's text with plain line ends, and without a byte-order mark or NUL padding."""
    _require_room(file, file.stat().st_size)
    content = file.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        with explaining_damage(file, "gzip"):
            content = gzip.decompress(content)
        _require_room(file, len(content))
    encoding = encoding or _evident_encoding(content)
    if encoding is None and len(CONTROL_BYTES.findall(content[:2000].decode("latin-1"))) > 4:
        raise InputError(f"{file.name} is neither text nor in a format that pybia reads. Export it as CSV.")
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is not None:
            raise _undecodable(file, content, error.start, encoding) from None
        text = _decode_western(file, content, error.start)
        notes.alert(
            "The file is not UTF-8, so Western European text was assumed. If letters look wrong, name "
            "the encoding, as in " + setting("encoding", "cp1250") + "."
        )
    except (LookupError, UnicodeError):
        raise InputError(
            f"Cannot use encoding {encoding!r}. Try " + setting("encoding", "cp1252") + "."
        ) from None
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _require_room(file: Path, n_bytes: int) -> None:
    require_memory(MEMORY_PER_BYTE * n_bytes, f"Reading {file.name}", "Convert it to Parquet.")


def _evident_encoding(content: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if max(even, odd) > min(len(content), 2000) / 4 > 10 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_western(file: Path, content: bytes, bad_position: int) -> str:
    text = content.decode("cp1252", errors="replace")
    partly_utf8 = not content.decode("utf-8", errors="ignore").isascii()
    if partly_utf8 or not all(map(WESTERN_RUN.fullmatch, set(NON_ASCII_RUN.findall(text)))):
        raise _undecodable(file, content, bad_position, "UTF-8")
    return text


def _undecodable(file: Path, content: bytes, position: int, encoding: str) -> InputError:
    line = len((content[:position] + b".").splitlines())
    return InputError(
        f"Line {line} of {file.name} is not {encoding} text (byte 0x{content[position]:02x}). Save the file "
        "as UTF-8, or name its encoding, as in "
        + setting("encoding", "cp1252")
        + "; others are cp1250 (Central "
        "European), cp1251 (Cyrillic), gbk (Chinese), cp932 (Japanese) and cp949 (Korean)."
    )
