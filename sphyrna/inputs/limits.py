"""The largest input that is read. Each limit is far above real use."""

from sphyrna.errors import InputError

MAX_MEGABYTES = 256
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 40_000_000
MAX_WORKBOOK_CELLS = 20_000_000
MAX_TERMS = 40_000_000
MAX_YEARS = 1_000
MAX_INDICES = 500
MAX_STOCKS = 10_000
# The rest are set by the memory that fitting takes.
MAX_INDEX_VALUES = 50_000
MAX_SAMPLED_YEARS, MAX_SAMPLED_INDICES, MAX_SAMPLED_VALUES = 600, 100, 6_000
"""Of a stock, for any estimator but least squares and the likelihood."""
MAX_TAGS = 100_000


def check_limit(subject: str, count: float, limit: int, unit: str) -> None:
    """Refuse `subject` if it has more than `limit` of `unit`."""
    if count > limit:
        raise InputError(
            f"{subject} has more than {limit:,} {unit}, which is the limit. Check that it is the right file, "
            "and keep only the part to be analysed."
        )


def check_shape(subject: str, rows: int, columns: int, *, is_sheet: bool = False) -> None:
    """Refuse a table with too many rows, columns or cells. Those of a sheet take more memory."""
    check_limit(subject, columns, MAX_COLUMNS, "columns")
    check_limit(subject, rows, MAX_ROWS, "rows")
    check_limit(subject, rows * columns, MAX_WORKBOOK_CELLS if is_sheet else MAX_CELLS, "cells")
