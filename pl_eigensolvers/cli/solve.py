"""`pl-eigensolvers solve`."""

import argparse
from typing import Any

from ..solve import solve
from .files import add_file, read_problem
from .options import add_method, add_output, add_question, check_output, report, solve_keywords


def add(commands: Any) -> None:
    """Register the command."""
    summary = "find the lowest eigenvalue, the one near E, or all in an interval"
    parser = commands.add_parser("solve", help=summary, description=summary)
    add_file(parser)
    add_method(parser)
    add_question(parser)
    add_output(parser)
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    check_output(options)
    report(solve(read_problem(options), method=options.method, **solve_keywords(options)), options)
