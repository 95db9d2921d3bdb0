"""The most that phifit reads. Each limit is checked before the memory is spent."""

from phifit.errors import InputError

MAX_GROUPS = 3_000
MAX_FILE_BYTES = 500_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
# Rows times columns of one file, and respondents times groups of one set of records.
MAX_CELLS = 100_000_000


def check_groups(count: int, place: str = "") -> None:
    if count > MAX_GROUPS:
        raise InputError(
            f"it has more groups than the limit of {MAX_GROUPS:,}",
            "Merge groups. If these are survey records, give them as --participants and --contacts.",
            place,
        )


def check_cells(count: int, place: str = "") -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"it needs more than the limit of {MAX_CELLS:,} cells",
            "Keep only the rows, columns and groups that you need.",
            place,
        )


def check_bytes(count: int, place: str, *, unpacked: bool = False) -> None:
    limit, what = (MAX_UNPACKED_BYTES, "unpacks to") if unpacked else (MAX_FILE_BYTES, "holds")
    if count > limit:
        raise InputError(
            f"the file {what} more than the limit of {limit / 1e6:,.0f} MB",
            "Keep only the rows and columns that you need.",
            place,
        )
