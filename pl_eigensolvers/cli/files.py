"""The options that say which file to read, and how."""

import argparse

from ..problems.problem import Problem
from ..problems.readers import load


def add_file(parser: argparse.ArgumentParser) -> None:
    """The file and the options of its reader."""
    parser.add_argument("file", metavar="FILE", help="the Hamiltonian")


def read_problem(options: argparse.Namespace) -> Problem:
    """The problem that those options name."""
    return load(options.file)
