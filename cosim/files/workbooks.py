"""The cells of an xlsx workbook, as text."""

import io

from cosim.files.numbers import is_grouped


def read_sheets(content: bytes) -> dict[str, list[list[str]]]:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    return {page.title: [list(map(_cell_text, row)) for row in page.rows] for page in book}


def _cell_text(cell: object) -> str:
    value, shown = getattr(cell, "value", None), getattr(cell, "number_format", None) or ""
    if isinstance(value, int | float):
        is_share = "%" in shown and '"%' not in shown
        return f"{_plain(round(100 * value, 12))}%" if is_share else _plain(value)
    return "" if value is None else str(value).strip()


def _plain(number: float) -> str:
    """Spell a number so that 1.234 cannot be taken for thousands."""
    return f"{number!r}0" if is_grouped(repr(number), ".") else repr(number)
