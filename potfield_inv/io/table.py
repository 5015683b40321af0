"""Tables of numbers in text: CSV in its many dialects, and Geosoft XYZ line data."""

import csv
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice, takewhile

import numpy as np
import pandas as pd

from potfield_inv.base.checks import warn
from potfield_inv.base.types import Array
from potfield_inv.io.text import BLANK_WORDS, UNCLEAR, is_number, to_floats

_COMMENTS = ("#", "/", "!", "%", ">")
_LINE = re.compile(r"(line|tie|trend|base|test|random)[\s,;]*([-\w.:]+)?[\s,;]*$", re.I)
#: A cell that marks its row as a spreadsheet's summary of those above.
_SUMMARY = re.compile(
    r'(^|[,;|\t ])"?((grand |sub)?totals?|sum|mean|average|median|count|min(imum)?|max(imum)?'
    r'|std ?(dev)?|summe|gesamt|somme|suma|soma|totale|totaal)"?:?"?([,;|\t ]|$)',
    re.I,
)
#: A table ends with no more such rows than this.
_MOST_SUMMARIES = 8
#: With fewer rows above it, the last can equal their sum by chance.
_FEWEST_SUMMED = 5
#: A total that is written rounded is off by up to this share.
_SUM_ROUNDING = 1e-4
_SAMPLE = 400
#: This many cells of a column are few, and so is this share of them.
_FEW_CELLS, _FEW_SHARE = 5, 0.01
_IN_METRES = re.compile(r"\s*-?[\d.]+ ?m\s*")
_TIME = re.compile(
    r"(\w+ \w+ \d{4} |[-/.\w]+[ T])?\d\d?:\d\d[\d:.]* ?([AP]M|Z|UTC|[-+][\d:]+)?"
)
Splitter = Callable[[str], list[str]]


def _splitter(delimiter: str | None) -> Splitter:
    def split(line: str) -> list[str]:
        if '"' not in line:
            return line.split(delimiter)
        line = line if delimiter else " ".join(line.split())
        return next(
            csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True)
        )

    return split


def _is_empty(line: str) -> bool:
    return not line.strip(' \t,;|"')


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(
        _COMMENTS
    ) and not line.lstrip().upper().startswith("#N/A")


def _is_datum(cell: str) -> bool:
    """A number or a time. A base station's record has only one of each."""
    return is_number(cell) or bool(_TIME.fullmatch(cell.strip()))


def layout(lines: list[str]) -> tuple[Splitter, int, int] | None:
    """How to split a line, the number of cells, and the first line of data."""
    wanted = (
        (n, line)
        for n, line in enumerate(lines)
        if not (_is_empty(line) or _is_comment(line))
    )
    sample, best = list(islice(wanted, _SAMPLE)), None
    for delimiter in (";", "\t", "|", None, ","):
        split = _splitter(delimiter)
        rows = [
            (n, cells)
            for n, line in sample
            if sum(map(_is_datum, cells := split(line))) > 1
        ]
        widths = Counter(len(cells) for _, cells in rows)
        if not widths:
            continue
        width, count = widths.most_common(1)[0]
        # The right delimiter leaves few cells that are not numbers.
        words = sum(
            not _is_datum(c) and bool(c.strip()) for _, cells in rows for c in cells
        )
        score = count * (1 - 0.5 * words / sum(len(cells) for _, cells in rows))
        if best is None or score > best[0]:
            found = {n: sum(map(_is_datum, cells)) for n, cells in rows}
            usual = Counter(found.values()).most_common(1)[0][0]
            order = [n for n, _ in sample]
            # A title may hold numbers too, but a header stands between it and the data.
            place = order.index(next(n for n in found if found[n] >= usual))
            while place and order[place - 1] in found:
                place -= 1
            first = order[place]
            best = score, (split, width, first)
    return best[1] if best else None


def _is_units(cells: list[str]) -> bool:
    units = r"[\[(]?(m|km|ft|feet|met(er|re)s?|deg\w*|°|nt|mgal|s|-|)[\])]?"
    return all(re.fullmatch(units, cell.strip(), re.I) for cell in cells)


def _header(
    above: list[str], split: Splitter, row: list[str], width: int
) -> tuple[list[str], str]:
    """The columns' names, or numbers if there are none, and the line they stand on."""
    fitting, open_ended = [], not row[-1].strip()
    for number, line in reversed(list(enumerate(above))):
        bare = line.lstrip().lstrip("".join(_COMMENTS)) if _is_comment(line) else line
        if (
            not re.search(r"[^\W\d]", bare)
            or _LINE.match(bare.strip())
            or line.startswith("//")
        ):
            continue
        for cells in (
            split(bare),
            re.split(r"\s{2,}|\t", bare.strip()),
            bare.split(),
            bare.split(","),
        ):
            while len(cells) > width and not cells[-1].strip():
                cells = cells[:-1]
            if len(cells) == width - 1 and open_ended:
                cells = [*cells, ""]
            if (
                len(cells) == width
                and not any(map(is_number, cells))
                and not _is_units(cells)
            ):
                fitting.append(
                    (not _names_coordinates(cells), _is_comment(line), -number, cells)
                )
                break
    if fitting and not all(min(fitting)[:2]):
        *_, place, cells = min(fitting)
        names = [
            cell.strip().strip('"') or f"column_{n}" for n, cell in enumerate(cells, 1)
        ]
        return [
            f"{name}_{n + 1}" if name in names[:n] else name
            for n, name in enumerate(names)
        ], above[-place]
    for line in above:
        if not _is_comment(line) and _names_coordinates(cells := split(line)):
            raise ValueError(
                f"its header names {len(cells)} columns, but its rows have {width}. If "
                "commas both separate cells and mark decimals, save it with semicolons."
            )
    return [f"column_{n}" for n in range(1, width + 1)], ""


def _names_coordinates(cells: list[str]) -> bool:
    starts = {re.sub(r"[^a-z].*", "", cell.strip(' "').lower())[:3] for cell in cells}
    return bool(starts & {"x", "eas", "lon"} and starts & {"y", "nor", "lat"})


def _without_odd_cells(name: str, cells: list[str], numbers: list[int]) -> list[str]:
    """With blanks for cells that are not numbers, if those are few."""
    odd = [
        row
        for row, cell in enumerate(cells)
        if not is_number(cell) and cell.strip().lower() not in BLANK_WORDS
    ]
    if not odd or len(odd) > max(_FEW_CELLS, _FEW_SHARE * len(cells)):
        return cells
    lines = ", ".join(str(numbers[row]) for row in odd[:_FEW_CELLS])
    more = f" and {len(odd) - _FEW_CELLS:,} more" * (len(odd) > _FEW_CELLS)
    warn(
        f"In the column {name!r}, cells that are not numbers, such as "
        f"{cells[odd[0]].strip()[:20]!r}, were taken as blank: line {lines}{more}."
    )
    cells = cells.copy()
    for row in odd:
        cells[row] = ""
    return cells


def _lenient_column(name: str, cells: list[str], numbers: list[int]) -> Array:
    """A column that cannot be read as numbers stays text. That matters only if it is needed."""
    if cells and all(map(_IN_METRES.fullmatch, cells[:_SAMPLE])):
        cells = [cell.strip().removesuffix("m") for cell in cells]
    try:
        return _column(name, cells, numbers)
    except ValueError:
        mended = _without_odd_cells(name, cells, numbers)
        if mended is cells and not all(is_number(c) or not c.strip() for c in cells):
            return np.array([cell.strip() for cell in cells], object)
        return _column(name, mended, numbers)


def table_of(
    names: list[str], cells: list[str], numbers: list[int], lenient: bool
) -> pd.DataFrame:
    """From the cells of its rows, one row after another, and those rows' line numbers."""
    column = _lenient_column if lenient else _column
    return pd.DataFrame(
        {n: column(n, cells[i :: len(names)], numbers) for i, n in enumerate(names)}
    )


def _column(name: str, cells: list[str], numbers: list[int]) -> Array:
    """A column as numbers if most of it is, and otherwise as text."""
    filled = (cell for cell in cells if cell.strip().lower() not in BLANK_WORDS)
    sample = list(islice(filled, _SAMPLE))
    if 2 * sum(map(is_number, sample)) < len(sample):
        return np.array([cell.strip() for cell in cells], object)
    try:
        return to_floats(cells)
    except ValueError as error:
        where = f"in the column {name!r}"
        for cell, number in zip(cells, numbers, strict=True):
            if not is_number(cell) and cell.strip().lower() not in BLANK_WORDS:
                if re.match("line|flight|station|fid|name|id|date|time", name, re.I):
                    return np.array([cell.strip() for cell in cells], object)
                where = f"on line {number}, {where}"
                break
        raise ValueError(f"{where}, {error}") from None


def _without_summaries(lines: list[str]) -> list[str]:
    """Less the last few rows, if they are labelled as totals, means or the like."""
    filled = (n for n in reversed(range(len(lines))) if not _is_empty(lines[n]))
    last = list(islice(filled, _MOST_SUMMARIES + 1))
    summaries = list(takewhile(lambda n: _SUMMARY.search(lines[n]), last))
    if len(summaries) in (0, len(last)):
        return lines
    if rows := [n for n in summaries if not _is_comment(lines[n])]:
        warn(
            f"The summary from line {rows[-1] + 1} on, {lines[rows[-1]][:30]!r}, was left out."
        )
    return lines[: summaries[-1]]


def _without_totals(table: pd.DataFrame) -> pd.DataFrame:
    """Less the last row, if it has no label but holds the sums of those above."""
    numbers = table.select_dtypes(float)
    last, above = numbers.iloc[-1].dropna(), numbers.iloc[:-1]
    last = last[last != 0]
    is_sum = np.isclose(last, above[last.index].sum(), _SUM_ROUNDING, 0)
    if len(above) < _FEWEST_SUMMED or is_sum.sum() < max(len(last) - 1, 2):
        return table
    warn("The last row holds the totals of the others, and was left out.")
    return table.iloc[:-1].copy()


def _check_points(columns: dict[str, list[str]]) -> None:
    """Beside decimal commas, the point in 57.123 may well set off thousands."""
    samples = {name: [c.strip() for c in cells] for name, cells in columns.items()}
    words = [word for sample in samples.values() for word in sample]
    if not any(
        re.fullmatch(r"[-+]?\d+,\d+", w) and not UNCLEAR.fullmatch(w) for w in words
    ):
        return
    for name, sample in samples.items():
        pointed = [word for word in sample if "." in word]
        if pointed and all(map(UNCLEAR.fullmatch, pointed)):
            raise ValueError(
                f"in the column {name!r}, the point in {pointed[0]!r} could mark decimals or "
                "thousands. Save the numbers with a decimal point and no separators."
            )


def parse_table(content: str, lenient: bool = False) -> pd.DataFrame:
    """Every column of a table, with Geosoft's Line and Tie markers as one more.

    If it is `lenient`, a cell that is not a number does not refuse the table.
    """
    lines = _without_summaries(content.split("\n"))
    if (found := layout(lines)) is None:
        raise ValueError(
            "it has no rows of two or more numbers. Check that it is the right file."
        )
    split, width, first = found
    names, header = _header(lines[:first], split, split(lines[first]), width)
    cells: list[str] = []
    numbers, labels, label = [], [], None
    for number, line in enumerate(lines, 1):
        if not line[:1].isdigit():
            if marker := _LINE.match(line.strip()):
                label = " ".join(filter(None, (marker[1].capitalize(), marker[2])))
                continue
            if _is_empty(line) or _is_comment(line) or line == header:
                continue
        if number <= first:
            continue
        row = split(line)
        while len(row) > width and not row[-1].strip():
            row.pop()
        if len(row) != width:
            raise ValueError(
                f"line {number} has {len(row)} cells where the others have {width}: "
                f"{line[:40]!r}. If the file is truncated get a fresh copy; otherwise "
                "mend that line, with * for an empty cell."
            )
        cells += row
        numbers.append(number)
        labels.append(label)
    _check_points({n: cells[i : width * _SAMPLE : width] for i, n in enumerate(names)})
    table = table_of(names, cells, numbers, lenient)
    if names[-1] == f"column_{width}" and table[names[-1]].isna().all():
        # A trailing separator.
        del table[names[-1]]
    if label is not None:
        table["line_label" if "line" in table else "line"] = labels
    return _without_totals(table)
