"""Large tables of plain cells, read by pandas in a small part of the time and memory."""

from pathlib import Path

import pandas as pd

from potfield_inv.io.table import layout, parse_table
from potfield_inv.io.text import BLANK_WORDS, check_room, opened, words_in

#: A file of fewer bytes, once unpacked, is quick to read in any dialect.
_LARGE = 2**23
#: A table takes up to this many bytes of memory for each byte of text, or for each short cell.
_GROWTH, _PER_CELL = 6, 24


def _unpacked(path: Path) -> tuple[int, bytes]:
    """Its size and its last byte. This also finds a compressed file that is cut off."""
    size, cells, last = 0, 0, b""
    with opened(path) as stream:
        while part := stream.read(2**24):
            size, last = size + len(part), part[-1:]
            cells += words_in(part)
            check_room(max(_GROWTH * size, _PER_CELL * cells))
    return size, last


def large_table(path: Path, head: str) -> pd.DataFrame | None:
    """None for a small file, and for one whose rows are not all like those of its `head`."""
    size, last = _unpacked(path)
    lines = head.split("\n")[:-1]
    if size < _LARGE or last not in b"\r\n" or not (found := layout(lines)):
        return None
    split, width, first = found
    like = parse_table("\n".join(lines), lenient=True)
    delimiter = next(
        (d for d in ";\t|," if len(split(f"1{d}1")) > 1 == len(split("1 1"))), None
    )
    # Markers of lines and comments among the rows need the slower reader.
    if len(like) != len(lines) - first or like.shape[1] > width:
        return None
    is_number = [kind.kind == "f" for kind in like.dtypes]
    blanks = [spelt for w in BLANK_WORDS for spelt in (w, w.upper())] + ["NaN"]
    try:
        with opened(path) as stream:
            table = pd.read_csv(
                stream,
                sep=delimiter or r"\s+",
                header=None,
                skiprows=first,
                skipinitialspace=True,
                dtype={n: float if f else str for n, f in enumerate(is_number)},
                na_values=blanks,
                encoding_errors="replace",
            )
    except ValueError:
        return None
    table = table.iloc[:, : like.shape[1]].set_axis(like.columns, axis=1)
    # pandas fills a short row with blanks, so a column that the head fills must have none.
    is_filled = like.iloc[:, -1].notna() & (like.iloc[:, -1] != "")
    is_cut = is_filled.all() and table.iloc[:, -1].isna().any()
    start, like = (t.loc[: len(like) - 1, is_number] for t in (table, like))
    return None if is_cut or not start.round(6).equals(like.round(6)) else table
