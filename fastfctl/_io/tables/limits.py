"""The largest table that is read."""

# These are chosen, not derived. A table is held in memory, and they bound what a wrong or
# damaged file can take of it.
MAX_BYTES = 256 * 2**20
MAX_LINES = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000
MAX_UNPACKED_BYTES = 2**30
# The header is looked for in this many rows, which leaves room for titles and remarks above it.
MAX_HEADER_LINE = 100


def within(count: int, limit: int, things: str) -> None:
    """Refuse a table that has more than `limit` of these things."""
    if count > limit:
        raise ValueError(
            f"the table is past the limit of {limit:,} {things}: split it into several files"
        )
