"""`pl-eigensolvers singular-values` and `normal-eigenvalues`."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from ..api.non_hermitian import normal_eigenvalues, singular_values
from ..readers import load_matrix
from ..results.result import Result
from .options import add_method, add_output, add_question, check_output, confirm_paid, method_of, report, solve_keywords


def complex_number(text: str) -> complex:
    """Such as 0.5+0.8j, or 0.5+0.8i."""
    return complex(text.replace(" ", "").replace("i", "j"))


def add(commands: Any) -> None:
    """Register both commands."""
    for name, function, number, summary in [
        ("singular-values", singular_values, float, "find singular values of any matrix"),
        ("normal-eigenvalues", normal_eigenvalues, complex_number, "find complex eigenvalues of a normal matrix"),
    ]:
        parser = commands.add_parser(name, help=summary, description=summary)
        parser.add_argument("file", metavar="FILE", help="the matrix: Matrix Market, .npy, .npz or CSV")
        parser.add_argument("--format", metavar="F", help="default: recognised by content")
        parser.add_argument("--key", metavar="K", help="which array of a .npz file")
        add_method(parser)
        add_question(parser, number, levels=False)
        add_output(parser)
        parser.set_defaults(run=partial(_run, function))


def _run(function: Callable[..., Result], options: argparse.Namespace) -> None:
    check_output(options)
    matrix, ask = load_matrix(options.file, format=options.format, key=options.key), partial(confirm_paid, options)
    report(function(matrix, method=method_of(options), _before=ask, **solve_keywords(options)), options)
