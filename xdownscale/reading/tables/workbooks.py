"""A sheet of an Excel workbook, as the text of a table."""

from __future__ import annotations

import csv
import datetime
import io
import zipfile
from typing import Any

from ...inputs.messages import InputError, listed


def _text(cell: Any, decimal: str | None) -> Any:
    if isinstance(cell, datetime.datetime):  # stored as a fraction of a day
        return (cell + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(cell, float):
        if cell.is_integer():
            return int(cell)
        text = repr(cell)
        if len(text.partition(".")[2]) == 3:  # or it could pass for thousands
            text += "0"
        return text.replace(".", decimal or ".")
    return " ".join(cell.splitlines()) if isinstance(cell, str) else cell


def read_sheets(raw: bytes, sheet: str | int | None, decimal: str | None) -> dict[str, bytes]:
    """Return the sheet that is asked for, or else all of them, by name."""
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            "it is an Excel workbook, which needs openpyxl: pip install 'xdownscale[excel]'."
        ) from None
    try:
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    except (KeyError, OSError, zipfile.BadZipFile):
        raise InputError("it is a zip archive, but no whole Excel workbook.") from None
    names = [each.title for each in book.worksheets]
    if sheet is not None:
        numbered = str(sheet) in map(str, range(len(names)))
        sheet = str(sheet) if not numbered and str(sheet) in names else sheet
        if sheet not in names and not numbered:
            raise InputError(f"sheet={sheet!r} is unknown. The sheets are {listed(names)}.")
        names = [sheet if sheet in names else names[int(sheet)]]
    texts = {}
    for name in names:
        book[name].reset_dimensions()  # some programs declare them wrongly
        rows = ([_text(cell, decimal) for cell in row] for row in book[name].values)
        csv.writer(file := io.StringIO(), lineterminator="\n").writerows(rows)
        texts[name] = file.getvalue().encode()
    book.close()
    return texts
