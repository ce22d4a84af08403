"""The largest table that is read."""

MAX_BYTES = 256 * 2**20
MAX_LINES = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 2**30
MAX_HEADER_LINE = 100


def within(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise ValueError(
            f"the table is past the limit of {limit:,} {things}: split it into several files"
        )
