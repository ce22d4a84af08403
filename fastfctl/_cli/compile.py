"""Compile the kernels ahead of their first use, as for a container or a cluster.

By default it compiles what the commands and the common calls need, for the
usual laws of arrivals. The code serves processors of this machine's kind.
"""

import argparse
import concurrent.futures
import contextlib
import multiprocessing
import signal
import warnings
from collections.abc import Iterator

from fastfctl._cli import compile_jobs
from fastfctl._cli.console import Exit, notice, print_json
from fastfctl._kernels.compiler.compile import cache_folder
from fastfctl._util.threads import thread_count
from fastfctl._util.validate import whole

EXAMPLE = "fastfctl compile --all --processes 4"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "--all", action="store_true", help="every law, variant and method: many times as long"
    )
    parser.add_argument("--processes", type=int, metavar="N", help="default: one for each core")


def run(arguments: argparse.Namespace) -> int:
    """Fill the cache, and say where it is."""
    processes = thread_count(None)
    if arguments.processes is not None:
        processes = whole("--processes", arguments.processes, low=1)
    folder = cache_folder()
    jobs = compile_jobs.everything() if arguments.all else compile_jobs.common()
    processes = min(processes, len(jobs))

    notice(f"compiling into {folder}, in {processes} process{'es' if processes > 1 else ''}")
    with _pool(processes) as pool:
        names = {pool.submit(_do, job): job.name for job in jobs}
        for count, finished in enumerate(concurrent.futures.as_completed(names), start=1):
            finished.result()
            notice(f"{count} of {len(jobs)}: {names[finished]}")

    if arguments.json:
        print_json({"cache": str(folder), "compiled": [job.name for job in jobs]})
    else:
        print(f"The compiled kernels are in {folder}")
    return Exit.OK


@contextlib.contextmanager
def _pool(processes: int) -> Iterator[concurrent.futures.Executor]:
    """Fresh processes, which end at Ctrl-C without a traceback and start no job after a failure."""
    pool = concurrent.futures.ProcessPoolExecutor(
        processes, multiprocessing.get_context("spawn"), initializer=_end_at_ctrl_c
    )
    try:
        yield pool
    except concurrent.futures.BrokenExecutor:
        advice = "if memory ran out, give fewer --processes"
        raise OSError(f"a compiling process was ended from outside: {advice}") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _end_at_ctrl_c() -> None:
    """Leave Ctrl-C to the operating system."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def _do(job: compile_jobs.Job) -> None:
    """Make a job's calls, and raise if what they compiled was not stored."""
    with warnings.catch_warnings():
        # The answers are not used, so neither is a warning about them.
        warnings.simplefilter("ignore")
        job.call(*job.arguments)
    cache_folder()
