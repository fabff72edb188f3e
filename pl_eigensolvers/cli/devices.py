"""`pl-eigensolvers devices`."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from ..execution.targets.target import shipped
from ..results import tables


def add(commands: Any) -> None:
    """Register the command."""
    summary = "list the targets, which are installed, and how to install the rest"
    parser = commands.add_parser("devices", help=summary, description=summary)
    parser.add_argument("--json", action="store_true", help="print every key of each target")
    parser.set_defaults(run=_run)


def _run(options: argparse.Namespace) -> None:
    targets = shipped().values()
    if options.json:
        print(json.dumps([asdict(target) | {"installed": target.installed} for target in targets]))
        return
    rows = [["target", "installed", "paid", "qubits", "description"]]
    for target in targets:
        installed, paid = ("yes" if flag else "no" for flag in (target.installed, target.paid))
        rows.append([target.name, installed, paid, str(target.max_qubits or "-"), target.description])
    print(tables.aligned(rows, left=len(rows[0])))
    if missing := [[target.name, target.install_command] for target in targets if not target.installed]:
        print(f"\nTo install:\n{tables.aligned(missing, left=2)}")
        print('In a checkout, the extras ibm, braket, aqt, ionq and iqm install one each, and ".[hardware]" all.')
    print("\n--device also takes any PennyLane device string (default: eigen.lightning), or your own .toml file.")
