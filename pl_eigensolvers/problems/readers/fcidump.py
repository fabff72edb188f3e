"""FCIDUMP files of restricted, real orbitals."""

import re

import numpy as np

from ...errors import InputError
from ..fermions import molecular_hamiltonian
from ..problem import Problem


def read_fcidump(text: str, name: str) -> Problem:
    """The molecule's problem, with the Hartree-Fock determinant as its reference."""
    header, _, body = text.partition("&END")
    keys = {key: int(value) for key, value in re.findall(r"(\w+)\s*=\s*(-?\d+)", header)}
    if not body or not {"NORB", "NELEC"} <= keys.keys():
        raise InputError(f"{name!r} is not an FCIDUMP file: expected NORB and NELEC between &FCI and &END")
    orbitals, electrons = keys["NORB"], keys["NELEC"]
    core, one, two = 0.0, np.zeros((orbitals,) * 2), np.zeros((orbitals,) * 4)
    for line in body.strip().splitlines():
        value, *indices = line.split()
        p, q, r, s = (int(index) - 1 for index in indices)
        if r >= 0:
            for a, b in [(p, q), (q, p)]:
                two[a, b, r, s] = two[a, b, s, r] = two[r, s, a, b] = two[s, r, a, b] = float(value)
        elif q >= 0:
            one[p, q] = one[q, p] = float(value)
        elif p < 0:
            core = float(value)
    up = (electrons + keys.get("MS2", 0)) // 2
    reference = "".join(f"{int(k < up)}{int(k < electrons - up)}" for k in range(orbitals))
    hamiltonian = molecular_hamiltonian(core, [one] * 2, [two] * 3)
    return Problem(hamiltonian, reference=reference, electrons=electrons, unit="Ha", name=name)
