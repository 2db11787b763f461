"""Find the header among a file's first rows."""

import re
from collections import Counter

from cosim.files.numbers import FLAGS
from cosim.files.rows import Rows

_NUMBER = re.compile(r"[-+−(]?[.,]?\d(?!\w* ?[a-z]{4})(?!\w* [a-z]{3})", re.I)
_DATE = re.compile(
    r"(?:[a-z]{2,9}\.?,? )?(?:\d{1,4}[-./]\d\d?[-./]\d{1,4}(?!\d)|(?:19|20)\d\d[01]\d[0-3]\d|"
    r"\d\d?[-./ ]+[^\W\d]{3,9}[-./, ]+\d\d|[a-z]{3,9}[-. ]+\d\d?[-, ]+\d\d)",
    re.I,
)
#: So many rows of data are more than a block of metadata.
_ENOUGH = 150
_UNITS = ("-", "°c", "°f", "%", "k", "c", "f", "degc", "deg c", "degf", "w", "kw", "s", "min", "h")


def _count_numbers(row: list[str]) -> int:
    return sum(bool(_NUMBER.match(cell.strip())) for cell in row if cell)


def _count_cells(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def is_data(row: list[str]) -> bool:
    cells = [cell.strip() for cell in row if cell.strip()]
    if len(cells) < 2 or row[0].startswith("#"):
        return False
    numbers = _count_numbers(cells)
    if 3 * numbers >= len(cells):
        return True
    flags = sum(cell.lower() in FLAGS for cell in cells) if numbers else 0
    return 3 * (numbers + flags) >= len(cells) or any(_DATE.match(cell) for cell in cells)


def find_header(rows: list[list[str]]) -> int | None:
    """Return the number of the last row of words above the main block of data.

    It is -1 if the data have no such row, and None if there are no data.
    """
    filled = [number for number, row in enumerate(rows) if any(cell.strip() for cell in row)]
    data: set[int] = set()
    for position, number in enumerate(filled):
        if is_data(rows[number]):
            data.add(number)
        if len(data) >= _ENOUGH and position - len(data) < _ENOUGH / 2:
            filled = filled[: position + 1]
            break
    # Rows that are mostly words are still data if they have numbers where the first has none.
    numbered = {n for n in filled if n not in data and _count_numbers(rows[n]) > 1}
    if len(numbered) > len(data) and len({len(rows[n]) for n in numbered}) == 1:
        data |= {number for number in numbered if not rows[number][0].startswith("#")}
    if not data:
        return None
    # A block of metadata may come first, so take the header that has the most data under it.
    blocks: Counter[int] = Counter()
    header, header_at, width = -1, -2, len(rows[max(data)])
    for position, number in enumerate(filled):
        row = rows[number]
        if number in data:
            blocks[header] += 1 if len(row) >= min(width, 3) or header >= 0 else 0
        elif _count_cells(row) > 1 and not row[0].startswith("#"):
            if header >= 0 and row == rows[header]:
                continue
            has_units = any(cell.strip(" []()").lower() in _UNITS for cell in row)
            names_them = header >= 0 and len(rows[header]) >= min(len(row), width) - 1
            # Below the names may come units, or captions for some of the columns.
            named, count = _count_cells(rows[max(header, 0)]), _count_cells(row)
            is_complete = named >= _count_cells(rows[max(data)]) and rows[header][:1] != [""]
            is_caption = header >= 0 and is_complete and named - count > bool(row[0].strip())
            is_below = position == header_at + 1 and names_them and (has_units or is_caption)
            header, header_at = header if is_below else number, position
        elif row[0].startswith("#") and len(row) >= width > 1:
            is_units = any(cell.strip(" []()") in ("degC", "degF", "°C", "°F") for cell in row)
            is_row = is_data(row[1:]) or bool(re.match(r"#\s*\d", row[0]))
            if not (is_row or (position == header_at + 1 and is_units)):
                header, header_at = number, position
    return max(blocks, key=lambda number: (blocks[number], number))


def has_row_names(rows: Rows, header: int) -> bool:
    """Whether each row begins with a label that the header leaves out, as R writes them."""
    names = list(rows.head[header])
    body = {n: row for n, row in enumerate(rows.head) if n > header and any(row)}
    is_shorter = all(len(row) > len(names) for row in body.values())
    while names and not names[-1].strip():
        names.pop()
    width = len(names) + 1
    if not names or any(len(row) < width or any(row[width:]) for row in body.values()):
        return False
    labels = [row[0] for row in body.values()]
    if len(set(labels)) < len(labels) or not any(row[width - 1] for row in body.values()):
        return False
    is_quoted = is_shorter and rows.quoted.issuperset(body)
    if all(label.isdigit() for label in labels):
        dates_next = all(_DATE.match(row[1]) for row in body.values())
        return is_quoted or bool(dates_next and re.search("dat|time|zeit", names[0], re.I))
    has_points = any(re.fullmatch(r"-?\d+\.\d+", cell) for row in body.values() for cell in row)
    return is_quoted and has_points
