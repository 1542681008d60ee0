"""Notice a table whose download stopped in the middle of a row."""

from __future__ import annotations

import csv
import re

#: How many rows before the last must agree in their number of cells, if there are that many.
_ROWS = 5


def _cells(line: str, delimiter: str | None) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter)) if delimiter else line.split()


def broken_row(content: bytes) -> int:
    """Count the bytes of a last row that has no line end, and fewer cells than those before it."""
    tail = content[-(2**15) :]
    if content.startswith(b"PK") or b"\0" in tail:  # a workbook, or UTF-16
        return 0
    *rows, last = re.split(r"\r\n|\r|\n", tail.decode("latin-1"))
    rows = [row for row in rows[1:][-_ROWS:] if row]
    if len(rows) < 2 or not last.strip():
        return 0
    delimiter = next((mark for mark in "\t;|," if all(mark in row for row in rows)), None)
    before, own = [_cells(row, delimiter) for row in rows], _cells(last, delimiter)
    if len({len(cells) for cells in before}) > 1 or not 1 < len(own) < len(before[-1]):
        return 0
    starts = {re.sub(r"\d+", "0", cells[0].strip()) for cells in (before[-1], own)}
    return len(last) if len(starts) == 1 else 0  # else it is a footnote
