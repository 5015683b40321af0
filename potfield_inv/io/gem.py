"""Dumps of GEM Systems magnetometers, also after a pass through a spreadsheet.

A dump holds several files. Each has a header, with its date and the names of its columns.
"""

import re
from datetime import date

import pandas as pd

from potfield_inv.io.table import table_of

_MONTHS = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")
#: As in "/ID 1 file 36site  .wm  02 XII19": the file's name, the day, the month and the year.
_FILE = re.compile(r"/ID \S+ file (\S+).* (\d\d?) ([IVX]+) ?(\d\d)")
_ROW = re.compile(r"[-+]?\d[\d.]* [-+\d*]")


def _file(header: re.Match[str], lines: dict[int, str]) -> pd.DataFrame | None:
    """From its lines, by their numbers in the dump."""
    names: list[str] = []
    rows, labels, label = {}, [], None
    for number, line in lines.items():
        cells = line.lstrip("/").split()
        if "nT" in cells:
            names = cells
        elif cells[:1] == ["line"]:
            label = cells[-1]
        elif names and _ROW.match(line):
            if len(cells) != len(names):
                raise ValueError(
                    f"line {number} has {len(cells)} cells, but its header names "
                    f"{len(names)}. The dump is cut off or damaged; make it again."
                )
            rows[number] = cells
            labels.append(label)
    if not rows:
        return None
    name, day, month, year = header.groups()
    when = date(2000 + int(year), _MONTHS.index(month) + 1, int(day))
    cells = [cell for row in rows.values() for cell in row]
    table = table_of(names, cells, list(rows), lenient=True)
    return table.assign(date=when.isoformat(), flight=f"file {name}", line=labels)


def parse_dump(text: str) -> pd.DataFrame:
    """The rows of all its files. The column `flight` holds each file's name."""
    files: list[tuple[re.Match[str], dict[int, str]]] = []
    for number, written in enumerate(text.split("\n"), 1):
        line = " ".join(re.sub('[,;"]', " ", written).split())
        if header := _FILE.match(line):
            files.append((header, {}))
        elif files:
            files[-1][1][number] = line
    tables = [table for file in files if (table := _file(*file)) is not None]
    if not tables:
        raise ValueError(
            "it is a GEM dump, but holds no readings under a header that gives their date "
            "and their columns. Make the dump again, with its headers."
        )
    table = pd.concat(tables, ignore_index=True)
    # Each file counts its lines anew, and a walk with no lines calls them all line 0.
    if table.groupby("flight").line.nunique().max() <= 1:
        return table.drop(columns="line")
    return table
