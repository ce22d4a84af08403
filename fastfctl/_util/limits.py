"""The size limit of work on whole distributions."""

# Some minutes on one core. The 300 MB of the message are the kernels' own MAX_CELLS floats.
MAX_OPERATIONS = 1e12

_USE_THE_MEASURES = (
    "use the measures, such as ff.mean_delay and ff.var_overflow, which need no whole distribution"
)


def too_large(what: str, instead: str = _USE_THE_MEASURES) -> str:
    """The message that refuses `what`, and says what to do `instead`."""
    return f"{what} is past the size limit of {MAX_OPERATIONS:.0e} operations or 300 MB: {instead}"


def check_size(operations: float, what: str, instead: str = _USE_THE_MEASURES) -> None:
    """Refuse work of more than `MAX_OPERATIONS`, or of an unknown number."""
    if not operations <= MAX_OPERATIONS:
        raise ValueError(too_large(what, instead))
