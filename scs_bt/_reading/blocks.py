"""Cutting a grid into its tables, apart from titles and footers."""

import itertools
import re
from dataclasses import dataclass, field, replace

import numpy as np

from scs_bt._base.arrays import Flags, Integers
from scs_bt._base.errors import DataError

from .cells import Column, Faults, Grid, SourceTable, is_missing, is_number, is_written_date
from .date_columns import find_date_column, holds_dates, holds_written_dates
from .gather import check_cells
from .options import Options
from .vocabulary import DATE_WORDS, ID_WORDS, VALUE_ROLES, bare, is_known, role_of

_MOST_HEADER_ROWS = 12
_MOST_ROWS_OF_FIGURES = 40
_MOST_TITLE_ROWS_WITH_NUMBERS = 4
_PLAINLY_A_DATE = (
    r"[0-9][-0-9/.,:]{3,}(?:[T ][-0-9:.+Z]+)?|-[0-9]{6,}|"
    r"[0-9]{1,2}[- ]?[A-Za-z]{3}[- ]?[0-9]{2,4}"
)
_PLAINLY_A_NUMBER = r"-?[0-9]*[.,][0-9]+"
_SPAN_OF_YEARS = r"(?:1[89]|20)[0-9]{2} ?(?:[-–/]|to) ?(?:1[89]|20)[0-9]{2}"
_SUMMARY = re.compile(
    r"(?i)(?:total|sum|mean|average|avg|min|max|st\.? ?d|median|count|highest|lowest|gesamt|"
    r"mittel|moyenne|promedio|media|source|quelle|note|copyright|cagr|ytd|annuali[sz]ed|"
    rf"arithmetic|geometric|sharpe|volatility|standard dev|since|last \d|#|{_SPAN_OF_YEARS})"
)
_EVENT = re.compile(r"[\d.:/]+ ?(?:Dividend|Stock Splits?)")


@dataclass
class _Block:
    """Rows of words, and the runs of data rows under them."""

    above: list[int]
    runs: list[Integers]
    skipped: list[int] = field(default_factory=list)


def split_tables(grid: Grid, stem: str, options: Options) -> list[SourceTable]:
    """The tables of a grid from top to bottom; French's files have several."""
    used = np.flatnonzero(grid.filled_counts)
    if not len(used):
        return []
    date, key = _key_column(grid, used, options)
    dated = date is not None
    is_data = _data_rows(grid, used, key, dated)
    edges = np.flatnonzero(is_data[1:] != is_data[:-1]) + 1
    runs = ([] if not is_data[0] else [used[:0]]) + np.split(used, edges)
    pairs = list(itertools.zip_longest(runs[::2], runs[1::2], fillvalue=used[:0]))
    blocks = _blocks(grid, _without_title_figures(grid, pairs, key, dated), key, dated)
    preamble = " ".join(_line(grid, row) for row in blocks[0].above[:40]) if blocks else ""
    return [_table(grid, block, date, stem, preamble) for block in blocks]


def _key_column(grid: Grid, used: Integers, options: Options) -> tuple[int | None, int]:
    """The column of dates, and the column that tells data rows: that one, or the first numbers."""
    rows = np.union1d(used[:100], used[:: max(1, len(used) // 100)])
    width = grid.used_width(rows)
    columns = [
        grid.column(rows, at) for at in range(width if options.date_column else min(width, 64))
    ]
    top = [grid.row(row) for row in used[:40]]
    date = find_date_column(columns, top, options)
    if any(map(_is_row_of_dates, top[:5])):
        raise DataError(
            f"In {grid.source!r} the dates run across the page. Transpose the table, so that it "
            "has a row for each date."
        )
    if date is not None:
        return date, date
    numeric = (
        at for at, c in enumerate(columns) if 2 * sum(map(is_number, c.sample)) >= len(c.sample) > 0
    )
    return None, next(numeric, 0)


def _is_row_of_dates(cells: list[str]) -> bool:
    return len(set(cells)) > 3 and all(map(is_written_date, cells[1:][-12:]))


def _without_title_figures(
    grid: Grid, pairs: list[tuple[Integers, Integers]], key: int, dated: bool
) -> list[tuple[Integers, Integers]]:
    """Join to the title any dates or numbers above the first header, such as "Start,1/1/2020"."""
    while len(pairs) > 1 and len(pairs[0][1]) <= _MOST_TITLE_ROWS_WITH_NUMBERS:
        (words, figures), (more_words, data) = pairs[:2]
        rows = [grid.row(row) for row in figures]
        has_header = len(words) and _is_header(grid, words[-1], figures, key)
        has_values = any(is_number(cell) for row in rows for cell in row[key + 1 :])
        is_dated = any(row[key:] and row[key][:1].isdigit() for row in rows)
        may_be_data = (has_values and is_dated) or not dated
        if not len(data) or (may_be_data and (has_header or len(rows) > 1)):
            break
        pairs = [(np.concatenate([words, figures, more_words]), data), *pairs[2:]]
    return pairs


def _blocks(
    grid: Grid, pairs: list[tuple[Integers, Integers]], key: int, dated: bool
) -> list[_Block]:
    blocks: list[_Block] = []
    for words, data in pairs:
        above = words.tolist()
        if not blocks:
            blocks += [_Block(above, [data])] if len(data) else []
            continue
        last = blocks[-1]
        lines = [grid.row(row) for row in above]
        if len(data) and lines == [grid.row(row) for row in last.above[-len(above) :]]:
            last.runs.append(data)  # The header again: files joined end to end, or pages.
        elif len(data) and _is_header(grid, above[-1], data, key):
            touches = len(above) == 1 and above[0] == last.runs[-1][-1] + 1
            if touches or (dated and not _heads_dates(grid, above[-1], last, key)):
                last.runs += [words, data]  # Reported later, as a row of bad cells.
            else:
                blocks.append(_Block(above, [data]))
        elif len(data) and not dated:
            last.runs += [words, data]
        else:
            last.skipped += above
            last.runs += [data] if len(data) else []
    return blocks


def _heads_dates(grid: Grid, row: int, last: _Block, key: int) -> bool:
    """Whether a later header has over its dates what a header would have."""
    corner, earlier = (grid.row(at)[key : key + 1] for at in (row, (last.above or [row])[-1]))
    word = bare("".join(corner))
    return grid.separator == " " or corner == earlier or not word or word in DATE_WORDS


def _is_header(grid: Grid, row: int, data: Integers, key: int) -> bool:
    cells = grid.row(row)
    if cells[key:] and bare(cells[key]) in DATE_WORDS:
        return True
    if cells[key:] and (is_written_date(cells[key]) or cells[0].startswith("#")):
        return False
    names = sum(not is_missing(cell) for at, cell in enumerate(cells) if at != key)
    width = grid.used_width(data)
    return names >= max(1, width // 2) and grid.used_width(np.array([row])) <= width + 1


def _line(grid: Grid, row: int) -> str:
    return (", " if grid.separator == "," else " ").join(filter(None, grid.row(row)))


def _title(grid: Grid, above: list[int]) -> str:
    """The line over the header, unless it is the end of some notes further up."""
    is_title = len(above) == 2 or (len(above) > 2 and above[-2] + 1 == above[-1])
    return _line(grid, above[-2]) if is_title else ""


def _table(grid: Grid, block: _Block, date: int | None, stem: str, preamble: str) -> SourceTable:
    rows = np.concatenate(block.runs)
    header = [grid.row(row) for row in block.above[-_MOST_HEADER_ROWS:]]
    width = grid.used_width(rows)
    if grid.separator == " " and header:
        # Split at spaces, a title would pass for names. pandas names its index on a line below.
        is_short = len(header) > 1 and len(header[-1]) < max(2, width - 1)
        if is_short and width - len(header[-2]) in (0, 1):
            header.append([" ".join(header[-1]), *header[-2][len(header[-2]) + 1 - width :]])
        is_series = len(header[-1]) == 1 and width == 2 and bare(header[-1][0]) in DATE_WORDS
        header = [header[-1] + [""] * is_series]
    if header and _lacks_corner(header[-1], grid.widths[rows], date):
        header[-1] = ["", *header[-1]]
    faults = _shape_faults(grid, rows, len(header[-1]) if header else 0)
    if header and grid.separator != " ":
        width = max(width, grid.used_width(np.array(block.above[-1:])))
    check_cells(len(rows), width, grid.source)
    return SourceTable(
        source=grid.source,
        stem=stem,
        header=[(row + [""] * width)[:width] for row in header],
        columns=_with_outer_labels([grid.column(rows, at) for at in range(width)]),
        date_position=date if date is not None and date < width else None,
        title=_title(grid, block.above),
        preamble=preamble,
        separator=grid.separator,
        skipped=tuple(
            f"row {grid.line_numbers[row]}: {_line(grid, row)[:40]}"
            for row in block.skipped
            if not _line(grid, row).startswith("Copyright")
        ),
        faults=faults,
    )


def _with_outer_labels(columns: list[Column]) -> list[Column]:
    """pandas, and merged cells, give a ticker or a date only on the first of its rows."""
    outer = columns[0]
    if len(columns) < 3 or not outer.filled[0] or outer.filled.mean() > 0.6:
        return columns
    inner = columns[1]
    groups = outer.filled.cumsum()
    is_nested = not inner.text.is_unique and (inner.text + groups.astype(str)).is_unique
    if not (is_nested and inner.filled.all() and not inner.has_fractions):
        return columns
    firsts = outer.take(outer.filled.nonzero()[0][groups - 1])
    return [Column(firsts.cells, outer.place), *columns[1:]]


def _lacks_corner(names: list[str], widths: Integers, date: int | None) -> bool:
    """R, and French's text files, put no cell above the first column: dates, or row numbers."""
    is_short = bool((widths == len(names) + 1).all())
    named = next((at + 1 for at, name in enumerate(names) if bare(name) in DATE_WORDS), 0)
    return is_short and names[0] != "" and date in (named, int(named == 1))


def _shape_faults(grid: Grid, rows: Integers, header_width: int) -> Faults:
    """The rows that have lost or gained a cell, which would put their values under other names."""
    widths = grid.widths[rows]
    usual = int(np.bincount(widths).argmax())
    around = np.concatenate([[usual], widths, [usual]])
    # Some programs leave off the empty cells at the end, but then for many rows in a row.
    odd = (widths < around[:-2]) & (widths < around[2:]) & (widths < (header_width or usual))
    odd &= grid.filled_counts[rows] > 1
    odd |= widths > max(usual, header_width) + (grid.filled_counts[rows] < widths)
    if grid.separator == " ":
        odd = widths != (header_width or usual)

    def error(line: int) -> DataError:
        return DataError(
            f"{grid.source!r}, row {line}: it has {widths[grid.line_numbers[rows] == line][0]} "
            f"cells where {header_width or usual} are expected, so its values may stand under the "
            "wrong names. Give each column one cell, empty if need be, and quote cells that hold "
            "the separator."
        )

    return dict.fromkeys(grid.line_numbers[rows[odd]].tolist(), error)


def _data_rows(grid: Grid, used: Integers, key: int, dated: bool) -> Flags:
    """Which of the ``used`` rows are data, judged first by their cell in column ``key``.

    A row of numbers with a damaged date counts as data, so that it is reported and not skipped.
    """
    keys = grid.column(used, key).text
    plain = _PLAINLY_A_DATE if dated else _PLAINLY_A_NUMBER
    is_data = keys.str.fullmatch(plain).to_numpy(dtype=bool, copy=True)
    if dated and not is_data.all():
        dates = [text for text in keys[~is_data].unique() if is_written_date(text)]
        is_data |= keys.isin(dates).to_numpy()
    is_data &= ~keys.str.fullmatch(_SPAN_OF_YEARS).to_numpy(dtype=bool)
    sure = np.flatnonzero(is_data)
    usual = np.median(grid.filled_counts[used[sure]]) if len(sure) else 0
    for at in np.flatnonzero(~is_data):
        cells = grid.row(used[at])
        label = cells[key] if key < len(cells) else ""
        follows_data = bool(at > 0 and is_data[at - 1])
        if at > 0 and dated and bare(keys.iloc[at - 1]) in DATE_WORDS and not is_known(label):
            follows_data = bool(grid.filled_counts[used[at - 1]] > 1)
        is_footer = len(sure) and at > sure[-1] and _is_footer(cells, label, usual)
        if is_footer or (dated and bare(label) in DATE_WORDS):
            continue
        is_data[at] = _holds_values(cells, label, follows_data) or (
            not dated and follows_data and not any(cell and not is_missing(cell) for cell in cells)
        )
    if dated:
        _drop_calculations(grid, used, key, is_data)
    if dated and usual > 4:
        # Yahoo's page puts dividends and splits between the prices.
        for at in np.flatnonzero(is_data & (grid.filled_counts[used] <= 3)):
            rest = " ".join(filter(None, grid.row(used[at])[key + 1 :]))
            is_data[at] = not _EVENT.fullmatch(rest)
    return is_data


def _drop_calculations(grid: Grid, used: Integers, key: int, is_data: Flags) -> None:
    """Figures without a date that stand apart, above or below all dated rows, are not data."""
    rows = np.flatnonzero(is_data)
    groups = np.split(rows, np.flatnonzero(np.diff(used[rows]) > 1) + 1)

    def is_dated(group: Integers) -> bool:
        return len(group) > _MOST_ROWS_OF_FIGURES or holds_dates(grid.column(used[group], key))

    first = next((group[0] for group in groups if is_dated(group)), None)
    if first is not None:
        is_data[next(group[-1] for group in reversed(groups) if is_dated(group)) + 1 :] = False
        # Between the header and the first date, a row is data whose date is damaged.
        is_data[: np.flatnonzero(~is_data[:first]).max(initial=0)] = False


def _is_footer(cells: list[str], label: str, usual: float) -> bool:
    is_short = sum(map(bool, cells)) < usual and label[:1].isalpha() and not is_missing(label)
    return is_short or _SUMMARY.match(label or next(filter(None, cells))) is not None


def _holds_values(cells: list[str], label: str, follows_data: bool) -> bool:
    numbers = [cell for cell in cells if is_number(cell)]
    is_comment = cells[0].startswith("#") and not is_missing(cells[0])
    if not numbers or is_comment:
        return False
    words = sum(not is_missing(cell) for cell in cells) - len(numbers)
    if words > len(numbers) + 2 and not (follows_data and label[:1].isdigit()):
        return False
    # Whole numbers may be the names of assets, as in Tokyo or at CRSP.
    may_be_names = all(cell.isdigit() for cell in numbers) and (not label[:1].isdigit())
    return follows_data or not (may_be_names or _counts_up(cells))


def _counts_up(cells: list[str]) -> bool:
    """Whether this is the header that pandas gives to an array, or one of successive years."""
    years = [int(cell) for cell in cells[1:] if re.fullmatch("(?:1[89]|20)[0-9]{2}", cell)]
    if len(years) == sum(map(is_number, cells)) and set(np.diff(years)) in ({1}, {-1}):
        return not cells[0][:1].isdigit()
    names = cells if cells[0] else cells[1:]
    return names == [str(number) for number in range(len(names))]


def split_side_by_side(table: SourceTable, date_column: str | None) -> list[SourceTable]:
    """The tables that ``table`` is made of: itself, unless it has several runs of dates."""
    if table.date_position is None:
        return [table]
    names = table.header[-1] if table.header else [""] * len(table.columns)
    date_word = bare(names[table.date_position])
    starts = [
        at
        for at, column in enumerate(table.columns)
        if (date_word in DATE_WORDS and bare(names[at]) == date_word)
        or (holds_written_dates(column) and 2 * len(set(column.sample)) > len(column.sample))
    ]
    spans = list(itertools.pairwise([*starts, len(names)]))
    before = table.columns[: min(starts, default=0)]
    if len(spans) < 2 or table.date_position not in starts or any(c.filled.any() for c in before):
        return [table]
    used = [
        column.has_numbers or ((name or column.sample) and all(map(is_missing, column.sample)))
        for column, name in zip(table.columns, names, strict=True)
    ]
    has_values = all(any(used[start + 1 : end]) for start, end in spans)
    fields = [bare(name) for name in names if role_of(name)]
    is_one_record = len(set(fields)) == len(fields) and (
        len(fields) > 1 or any(role_of(name) in VALUE_ROLES[:-1] for name in fields)
    )
    is_one_record |= any(bare(name) in ID_WORDS for name in names)
    is_repeated = bare(names[starts[0]]) == bare(names[starts[1]]) != ""
    if not has_values or ((is_one_record or date_column) and not is_repeated):
        return [table]
    parts = (_part(table, start, end) for start, end in spans)
    return [part for part in parts if len(part.columns[0].cells)]


def _part(table: SourceTable, start: int, end: int) -> SourceTable:
    columns = table.columns[start:end]
    dates = columns[0]
    has_date = dates.filled & ~dates.text.map(is_missing).to_numpy(dtype=bool)
    has_value = np.any([~c.text.map(is_missing).to_numpy(dtype=bool) for c in columns[1:]], axis=0)
    header = [row[start:end] for row in table.header]
    titles = (cell for row in reversed(header) for cell in row if cell and not is_known(cell))
    return replace(
        table,
        stem=next(titles, f"column {columns[1].place.column}"),
        header=header,
        columns=[column.take(has_date | has_value) for column in columns],
        date_position=0,
        faults={},
    )
