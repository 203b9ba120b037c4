"""The referees' programs, run in one process of their own: its start outlasts most verdicts."""

import io
import json
import runpy
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout, suppress
from functools import cache
from multiprocessing import get_context


def verdict_of(program, *arguments):
    return json.loads(_process().submit(_printed_by, program, arguments).result())


@cache
def _process():
    return ProcessPoolExecutor(1, get_context("spawn"))


def _printed_by(program, arguments):
    sys.argv = [str(each) for each in (program, *arguments)]
    sys.path[0] = str(program.parent)
    with redirect_stdout(io.StringIO()) as printed, suppress(SystemExit):
        runpy.run_path(str(program), run_name="__main__")
    return printed.getvalue()
