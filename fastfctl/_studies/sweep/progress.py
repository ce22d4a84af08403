"""The progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator

from fastfctl._util.extras import optional

# Seconds of work before a bar that was not asked for appears.
_PATIENCE = 1.0


@contextlib.contextmanager
def progress_bar(
    wanted: bool | None,
    total: int,
    done: int = 0,
    *,
    unit: str = "points",
    label: str | None = None,
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar by some points.

    If `wanted` is None, there is a bar for long work where someone is watching.
    """
    tqdm = None
    if wanted:
        tqdm = optional("tqdm.auto", "sweep").tqdm
    elif wanted is None and _watched():
        with contextlib.suppress(ImportError):
            tqdm = optional("tqdm.auto", "sweep").tqdm
    if tqdm is None:
        yield lambda points: None
        return
    delay = 0 if wanted else _PATIENCE
    style = {"desc": label, "unit": f" {unit}", "unit_scale": True}
    with tqdm(total=total, initial=done, delay=delay, **style) as bar:
        yield bar.update


def _watched() -> bool:
    """Whether this runs in a notebook, or with standard error on a terminal."""
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
