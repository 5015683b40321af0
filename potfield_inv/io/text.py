"""Text as people save it: any encoding, compressed or not, and its numbers."""

import bz2
import codecs
import gzip
import lzma
import re
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from potfield_inv.base.types import Array
from potfield_inv.io.limits import check_size, memory_bytes

#: Parsing is allowed at least this many bytes of memory for each byte of text.
_GROWTH = 12
#: Short words take more: a few copies of the text, and so many bytes for each word and line.
_COPIES, _PER_WORD, _PER_LINE = 4, 100, 300
_SEPARATORS = b",;|\t"
_SPACES = bytes.maketrans(_SEPARATORS + b"\r\n", b" " * 6)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0xFEFF: None, 0x1A: None}
BLANK_WORDS = frozenset(
    ["", "*", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"]
)
NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eEdD][-+]?\d+)?")
#: A number with its thousands set apart, for each decimal mark.
_GROUPED = {
    ".": re.compile(
        r"[-+]?[1-9]\d{0,2}([, '\u2019\u2009]\d{2,3})*[, '\u2019\u2009]\d{3}(\.\d*)?"
    ),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '\u2019\u2009]\d{3})+(,\d*)?"),
}
#: One that reads as well either way.
UNCLEAR = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def opened(path: Path) -> IO[bytes] | Any:
    with path.open("rb") as stream:
        magic = stream.read(6)
    for start, module in ((b"\x1f\x8b", gzip), (b"BZh", bz2), (b"\xfd7zXZ", lzma)):
        if magic.startswith(start):
            return module.open(path, "rb")
    if magic.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            names = [
                n
                for n in archive.namelist()
                if not n.endswith("/") and "__MACOSX" not in n
            ]
            if len(names) != 1:
                raise ValueError(
                    f"it is an archive or workbook of {len(names)} files. Unpack it, or "
                    "save the sheet as CSV."
                )
            return archive.open(names[0])
    return path.open("rb")


def _decode(raw: bytes) -> str:
    """Numbers are ASCII in every code page, so a wrong guess can only garble a name."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    start = raw[:400]
    if encoding is None and start.count(0) > len(start) / 3:
        encoding = (
            "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
        )
    try:
        text = raw.decode(encoding or "utf-8", "replace" if encoding else "strict")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    if not text.isascii() or "\x1a" in text:
        text = text.translate(_TIDY)
    return (
        text.replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
        .rstrip("\0")
    )


def head_text(path: Path) -> str:
    """The start of a file as text; empty if it is not text."""
    with opened(path) as stream:
        text = _decode(stream.read(2**16))
    return "" if re.search(r"[\x00-\x08]", text[:2000]) else text


def check_room(needed: float) -> None:
    """Refuse a file that takes this many bytes to parse, if the memory has fewer."""
    if needed > (memory := memory_bytes()):
        raise ValueError(
            f"it holds more text than can be parsed in this machine's {memory / 2**30:.1f} GiB "
            "of memory. Split it, or use a binary format."
        )


def words_in(part: bytes) -> int:
    """An empty cell between two separators counts as a word too."""
    is_filled = np.frombuffer(part.translate(_SPACES), np.uint8) != ord(" ")
    starts = np.count_nonzero(is_filled[1:] & ~is_filled[:-1])
    return max(int(starts), sum(map(part.count, _SEPARATORS)))


def read_text(path: Path, in_words: bool = True) -> str:
    """A whole file as text, with plain newlines.

    If it is to be parsed `in_words`, all held at once, there must be room for them too.
    """
    parts, size, in_pieces = [], 0, 0
    with opened(path) as stream:
        while part := stream.read(2**20):
            parts.append(part)
            size += len(part)
            if in_words:
                in_pieces += _PER_WORD * words_in(part) + _PER_LINE * part.count(b"\n")
            check_room(max(_GROWTH * size, _COPIES * size + in_pieces))
    return _decode(b"".join(parts))


def to_float(word: str) -> float:
    """One number, with a decimal point or comma, and an E or D exponent."""
    word = word.strip().strip('"')
    if NUMBER.fullmatch(word):
        return float(re.sub("[dD]", "e", word).replace(",", "."))
    if word.lower() in BLANK_WORDS or word.lower().lstrip("+-") in (
        "nan",
        "inf",
        "infinity",
    ):
        return np.nan
    raise ValueError(f"{word[:30]!r} stands where a number should. Correct the file.")


def to_count(word: str) -> int:
    """A whole number in a header."""
    if not (value := to_float(word)).is_integer():
        raise ValueError(
            f"its header has {word[:30]!r} where a whole number should be."
        )
    return int(value)


def is_number(word: str) -> bool:
    """With or without separators of thousands."""
    word = word.strip()
    return bool(
        NUMBER.fullmatch(word) or any(p.fullmatch(word) for p in _GROUPED.values())
    )


def _ungrouped(words: list[str]) -> list[str]:
    """Without separators of thousands, if some word shows which marks they are."""
    words = [word.strip() for word in words]
    telling = [word for word in words if not NUMBER.fullmatch(word) and is_number(word)]
    for mark, grouped in _GROUPED.items() if telling else ():
        other = "," if mark == "." else "."
        if all(
            grouped.fullmatch(w) for w in (*telling, *(w for w in words if other in w))
        ):
            return [
                re.sub(f"[^-+0-9{mark}]", "", word).replace(",", ".")
                if grouped.fullmatch(word)
                else word.replace(",", ".")
                for word in words
            ]
    return words


def to_floats(words: list[str]) -> Array:
    """Many numbers. Refuses commas that could as well be separating thousands."""
    try:
        if "_" not in "".join(words):  # Python would read 1_0 as ten.
            return np.array(words, float)
    except ValueError:
        pass
    words = _ungrouped(words)
    commas = [word for word in words if "," in word]
    if commas and all(map(UNCLEAR.fullmatch, commas)):
        raise ValueError(
            f"the comma in {commas[0]!r} could mark decimals or thousands. Save the "
            "numbers with a decimal point and no separators."
        )
    if commas and (point := next((word for word in words if "." in word), None)):
        raise ValueError(
            f"it has both decimal points and commas, as in {point[:20]!r} and "
            f"{commas[0][:20]!r}. Save the numbers with points and no separators."
        )
    return np.array([to_float(word) for word in words], float)


def split_numbers(text: str, count: int) -> list[str]:
    """The words of `text`, where the `count` expected tells what a comma is."""
    words = text.replace(";", " ").split()
    if len(words) != count or ", " in text or ",\n" in text:
        # Fixed-width columns leave no space before a minus sign.
        words = re.sub(r"(?<=[\d.])-", " -", re.sub("[,;]", " ", text)).split()
    return words


def grid_values(body: str, rows: int, columns: int) -> Array:
    """The numbers of a grid, which must be exactly as many as its header says."""
    check_size(rows, columns, stored=len(body) + 1, bytes_each=2)
    words = split_numbers(body, rows * columns)
    if len(words) != rows * columns:
        found = (
            len(body.split())
            if "." not in body and len(words) > rows * columns
            else len(words)
        )
        raise ValueError(
            f"it holds {found:,} values, but its header says {rows:,} by {columns:,}. "
            "The file is truncated or damaged; get a fresh copy."
        )
    return to_floats(words).reshape(rows, columns)


def number_format(dtype: np.dtype) -> str:
    """A format that loses nothing of this type."""
    return "%.9g" if dtype == np.float32 else "%.17g"


def write_rows(stream: IO[str], values: Array, blank: str, per_line: int = 0) -> None:
    """Write each row of `values` from the start of a line."""
    step, style = per_line or values.shape[1], number_format(values.dtype)
    for row in values:
        words = [style % value if value == value else blank for value in row.tolist()]
        stream.writelines(
            " ".join(words[i : i + step]) + "\n" for i in range(0, len(words), step)
        )
