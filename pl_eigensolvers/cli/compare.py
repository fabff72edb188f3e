"""`pl-eigensolvers compare`."""

import argparse
from typing import Any

from ..compare import compare
from .files import add_file, read_problem
from .options import add_output, add_question, check_output, report, solve_keywords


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


def _run(options: argparse.Namespace) -> None:
    check_output(options)
    methods = options.methods and [name for names in options.methods for name in names.split(",") if name]
    comparison = compare(read_problem(options), methods, **solve_keywords(options))
    report(comparison, options)
    if options.csv:
        comparison.to_csv(options.csv)
