"""FCIDUMP files of real orbitals (Knowles and Handy, Comput. Phys. Commun. 54, 75 (1989))."""

import re
from dataclasses import dataclass

import numpy as np

from ..problems.fermions import MAX_QUBITS, Integrals, both_spins
from ..problems.problem import Problem
from ..starts.determinant import molecule
from ..support.errors import InputError, LimitError
from .numerals import columns, fields, require
from .source import Line, Source, expected

START = re.compile(r'"?[&$] ?FCI\b', re.IGNORECASE)
MAX_ORBITALS = MAX_QUBITS // 2
# Programs that write an integral once for each order of its indices round each copy differently.
REPEAT_TOLERANCE = 1e-6

_END = re.compile(r"[&$] ?END\b|/|^[&$]$", re.IGNORECASE)
_KEY = re.compile(r"\b([A-Z]\w*+)\s*+=\s*+(?:\d++\*)?([^\s,;=]*+)(?!\s*=)")
_ENTRY = "an integral and its four indices"
_BLOCKS = ("up-up", "down-down", "up-down", "one-electron up", "one-electron down")


@dataclass(frozen=True)
class _Header:
    keys: dict[str, Line]
    line: int

    def integer(self, key: str, default: int | None = None) -> int:
        if key not in self.keys:
            if default is None:
                raise InputError(
                    f"line {self.line}: expected {key} in the header, which has {', '.join(self.keys) or 'no keys'}"
                )
            return default
        line, text = self.keys[key]
        if not re.fullmatch(r"[+-]?[0-9]{1,30}", text):
            raise expected(line, f"a whole number for {key}", text)
        return int(text)

    def flag(self, *keys: str) -> bool:
        return any(re.match(r"\.?T|[1-9]", self.keys[key][1]) for key in keys if key in self.keys)


@dataclass(frozen=True)
class _Entries:
    """Lines of the body, with indices from 1 as in the file."""

    lines: list[Line]
    values: np.ndarray
    indices: np.ndarray

    def part(self, start: int, stop: int) -> "_Entries":
        return _Entries(self.lines[start:stop], self.values[start:stop], self.indices[start:stop])

    @property
    def ranks(self) -> np.ndarray:
        """How many indices each line uses: 4, 2, 1 for an orbital energy, or 0."""
        return np.count_nonzero(self.indices, axis=1)

    def distinct(self, rank: int, *, swap_pairs: bool = True) -> Integrals:
        """The integrals with so many indices. One that is repeated under symmetry counts once."""
        rows = np.flatnonzero(self.ranks == rank)
        pairs = np.sort(self.indices[rows].reshape(-1, 2, 2), axis=2) @ [1, 1 << 15]
        keys = (np.sort(pairs, axis=1) if swap_pairs else pairs) @ [1 << 30, 1]
        _, firsts, sets = np.unique(keys, return_index=True, return_inverse=True)
        values = self.values[rows]
        if len(bad := np.flatnonzero(np.abs(values - values[firsts][sets]) > REPEAT_TOLERANCE)):
            (line, text), earlier = self.lines[rows[bad[0]]], rows[firsts[sets[bad[0]]]]
            what = f"{self.values[earlier]:.10g}, as line {self.lines[earlier][0]} gives for the same integral"
            advice = (
                "Only real orbitals, with eightfold symmetry, are read; unrestricted blocks need IUHF=1 in the header"
            )
            raise expected(line, what, text, advice)
        kept = rows[firsts][values[firsts] != 0]
        return Integrals(self.indices[kept, :rank] - 1, self.values[kept])


def _split(source: Source) -> tuple[_Header, list[Line]]:
    lines = source.lines
    first = next((k for k, (_, text) in enumerate(lines) if START.match(text)), None)
    if first is None:
        raise expected(lines[0][0], "a header that starts with &FCI", lines[0][1])
    source.skip_titles(lines[:first])
    keys: dict[str, Line] = {}
    texts = []
    for last in range(first, len(lines)):
        text = re.sub(r"=\s*('[^']*'|\"[^\"]*\")", "=0", lines[last][1])
        end = _END.search(text)
        texts.append((text[: end.start()] if end else text).upper().replace('"', " "))
        if end:
            break
    else:
        raise expected(lines[-1][0], f"&END or / to close the header of line {lines[first][0]}")
    joined, row, position = "\n".join(texts), first, 0
    for found in _KEY.finditer(joined):
        row, position = row + joined.count("\n", position, found.start()), found.start()
        _, earlier = keys.setdefault(found[1], (lines[row][0], found[2]))
        if earlier != found[2] and found[1] in ("NORB", "NELEC", "MS2"):
            raise expected(lines[row][0], f"one value of {found[1]}", f"{earlier} and {found[2]}")
    rest = [(lines[last][0], after)] if (after := text[end.end() :].strip(' \t,;"')) else []
    return _Header(keys, lines[first][0]), rest + lines[last + 1 :]


def _electrons(header: _Header, orbitals: int) -> tuple[int, int]:
    total = header.integer("NELEC")
    spin = header.integer("MS2", total % 2)
    up, down = (total + spin) // 2, (total - spin) // 2
    if (total + spin) % 2 or min(up, down) < 0 or max(up, down) > orbitals:
        cause = "both must be even or both odd" if (total + spin) % 2 else f"they do not fit in {orbitals} orbitals"
        raise InputError(
            f"line {header.keys['NELEC'][0]}: the header's NELEC={total} and MS2={spin} are impossible: {cause}"
        )
    return up, down


def _entries(lines: list[Line], highest: int) -> _Entries:
    line, text = lines[0]
    if text.startswith("(") or all(len(row) == 6 for row in fields(lines[:3])):
        raise expected(line, "a real integral and its four indices", text, "Complex integrals are not supported")
    table = columns(lines, fields(lines), 5, _ENTRY)
    require(lines, ~table.imag.any(axis=1), "a real integral", "Complex integrals are not supported")
    indices = table[:, 1:]
    require(lines, ((indices >= 0) & (indices == indices.round())).all(axis=1), _ENTRY)
    advice = "The header contradicts the data. If the higher indices are a second spin's, write the file with IUHF=1"
    require(lines, (indices <= highest).all(axis=1), f"indices up to NORB={highest}", advice)
    shapes = (indices > 0) @ [8, 4, 2, 1]
    require(lines, np.isin(shapes, [15, 12, 8, 0]), "indices i j k l, i j 0 0, i 0 0 0 or 0 0 0 0, counted from 1")
    return _Entries(lines, table[:, 0].copy(), indices.astype(np.int64))


def _core(entries: _Entries) -> float:
    rows = np.flatnonzero(entries.ranks == 0)
    if not len(rows):
        advice = "Is it cut off? If there is no core energy, add the line 0.0 0 0 0 0"
        raise expected(entries.lines[-1][0], "the core energy, with the indices 0 0 0 0", None, advice)
    rows = rows[entries.values[rows] != 0]
    values = entries.values[rows]
    require([entries.lines[row] for row in rows], np.abs(values - values[:1]) <= REPEAT_TOLERANCE, "one core energy")
    return float(values[0]) if len(values) else 0.0


def _unrestricted(entries: _Entries) -> tuple[float, tuple[list[Integrals], list[Integrals]]]:
    """Molpro's five blocks, each closed by a line of zeros, and then the core energy."""
    ends = np.flatnonzero(entries.ranks == 0)
    if len(ends) <= len(_BLOCKS):
        missing = f"the {_BLOCKS[len(ends)]} block and its closing zeros" if len(ends) < 5 else "the core energy"
        raise expected(entries.lines[-1][0], f"{missing} of an unrestricted file")
    blocks = [entries.part(start, stop) for start, stop in zip([0, *ends[:4] + 1], ends[:5], strict=True)]
    require([entries.lines[end] for end in ends[:5]], entries.values[ends[:5]] == 0, "a line of zeros between blocks")
    rest = entries.part(ends[4] + 1, len(entries.lines))
    for block, name, rank in zip([*blocks, rest], [*_BLOCKS, "last"], [4, 4, 4, 2, 2, 0], strict=True):
        require(block.lines, np.isin(block.ranks, [rank, 1]), f"{rank} indices above 0 in the {name} block")
    one = [blocks[3 + spin].distinct(2).with_spins(spin) for spin in (0, 1)]
    two = [blocks[spin].distinct(4).with_spins(spin, spin) for spin in (0, 1)]
    return _core(rest), (one, [*two, blocks[2].distinct(4, swap_pairs=False).with_spins(0, 1)])


def read_fcidump(source: Source) -> Problem:
    """The molecule's problem, for the electron count and spin of the header."""
    header, lines = _split(source)
    size = header.integer("NORB")
    if size > MAX_ORBITALS:
        raise LimitError(f"line {header.keys['NORB'][0]}: NORB={size:,} is past the limit of {MAX_ORBITALS:,} orbitals")
    if size < 1:
        raise expected(header.keys["NORB"][0], "at least one orbital", f"NORB={size}")
    if header.flag("TREL", "COMPLEX", "IGENERAL"):
        raise InputError(f"line {header.line}: complex, relativistic or general-spin integrals are not supported")
    electrons = _electrons(header, size)
    if not lines:
        raise expected(source.lines[-1][0], _ENTRY)
    entries = _entries(lines, size)

    closers = np.count_nonzero(entries.ranks == 0)
    if header.flag("IUHF") or closers > len(_BLOCKS) or (header.flag("UHF") and closers > 1):
        core, integrals = _unrestricted(entries)
        orbitals = size
    elif header.flag("UHF"):  # NORB counts spin orbitals, up and down in turn
        spins = entries.indices % 2
        alike = (entries.ranks < 2) | (entries.values == 0) | (spins[:, ::2] == spins[:, 1::2]).all(axis=1)
        require(lines, alike, "odd indices for spin up and even ones for spin down, as UHF=.TRUE. implies")
        if size % 2:
            raise expected(header.keys["NORB"][0], "an even number of spin orbitals with UHF=.TRUE.", f"NORB={size}")
        core, integrals, orbitals = _core(entries), ([entries.distinct(2)], [entries.distinct(4)]), size // 2
        electrons = _electrons(header, orbitals)
    else:
        integrals = both_spins(entries.distinct(2), entries.distinct(4))
        core, orbitals = _core(entries), size
    if (used := entries.indices.max()) < size:
        raise InputError(f"line {header.keys['NORB'][0]}: the header says NORB={size}, but the highest index is {used}")
    return molecule(orbitals, electrons, core, integrals)
