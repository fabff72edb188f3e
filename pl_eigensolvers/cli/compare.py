"""`pl-eigensolvers compare`."""

import argparse
import secrets
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from ..api.compare import compare
from ..api.estimate import estimate
from ..methods import _BY_NAME
from ..problems.problem import Problem
from ..support.errors import InputError
from .files import add_file, read_problem
from .options import add_output, add_question, check_output, confirm_paid, report, solve_keywords


def add(commands: Any) -> None:
    """Register the command."""
    summary = "run every method on the same question, and list error against cost"
    parser = commands.add_parser("compare", help=summary, description=summary)
    add_file(parser)
    parser.add_argument("--methods", nargs="+", metavar="M", help="apart by spaces or commas (default: all)")
    add_question(parser)
    add_output(parser)
    parser.add_argument("--csv", metavar="FILE", help="save the table as CSV")
    parser.set_defaults(run=_run)


def _runnable(problem: Problem, methods: list[str], keywords: dict[str, Any]) -> Iterator[tuple[Problem, Any]]:
    """The runs that will reach the device. The others become rows with their reason."""
    for method in methods:
        with suppress(InputError):
            if estimate(problem, method=method, **keywords).fits:
                yield problem, keywords | {"method": method}


def _run(options: argparse.Namespace) -> None:
    check_output(options)
    methods = [name for names in options.methods or _BY_NAME for name in names.split(",") if name]
    problem, keywords = read_problem(options), solve_keywords(options)
    if options.seed is None:  # so that the runs that are priced are the ones that run
        keywords["seed"] = secrets.randbits(32)
    confirm_paid(options, _runnable(problem, methods, keywords))
    comparison = compare(problem, methods, **keywords)
    report(comparison, options)
    if options.csv:
        comparison.to_csv(options.csv)
