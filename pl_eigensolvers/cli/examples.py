"""The examples that end each command's `--help`. They run from the root of the repository."""

import textwrap

EXAMPLES = {
    "solve": [
        ("the ground state, to chemical accuracy", "demos/data/lih.fcidump --precision 1.6e-3"),
        ("all levels in an interval, with a picture", "demos/data/lih.fcidump --between -7.9 -7.7 --plot lih.png"),
        ("the lowest triplet", "demos/data/h2.fcidump --sector total_spin=1"),
        ("the cost on a device, with nothing run", "demos/data/h2.fcidump --device ionq --dry-run"),
    ],
    "spectrum": [("water's absorption lines", "demos/data/h2o.xyz --operator dipole --resolution 0.02")],
    "compare": [
        ("two methods against VQE, with a picture", "demos/data/h2.fcidump --methods qpe,qmegs,vqe --plot cost.png"),
    ],
    "singular-values": [("the singular value nearest 2 of your matrix", "matrix.npy --near 2")],
    "normal-eigenvalues": [("the eigenvalue nearest i of your matrix", "matrix.npy --near 0+1j")],
    "devices": [("every target with its limits", "--json")],
}


def examples_text(program: str, command: str = "") -> str:
    """Those of one command, or else the first of each."""
    chosen = {command: EXAMPLES[command]} if command else {name: own[:1] for name, own in EXAMPLES.items()}
    lines = (f"# {aim}\n{program} {name} {words}\n" for name, own in chosen.items() for aim, words in own)
    return "examples:\n" + textwrap.indent("".join(lines), "  ")
