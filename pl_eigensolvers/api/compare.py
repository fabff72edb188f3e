"""Every method on the same question, side by side."""

from __future__ import annotations

import csv
import io
import json
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, overload

import numpy as np
import pennylane as qml

from .. import methods as known
from ..results import plots, tables
from ..results.result import Result, read_saved
from ..support import progress
from ..support.errors import InputError
from ..support.storage import PathLike, printable, write_atomically
from ..templates.gate_count import RATE
from . import request
from .attempts import attempt
from .classical import true_answer
from .plan import plan_of

COSTS = ("qubits", "max_two_qubit_gates", "total_two_qubit_gates", "circuits", "shots")
HEADER = (
    "method",
    "energy",
    "error",
    "true error",
    "certified",
    "qubits",
    "2q deepest",
    "2q total",
    "Toffolis",
    "shots",
    "seconds",
)


def _cell(value: Any) -> Any:
    """A spreadsheet must not take text for a formula, nor a terminal for a command."""
    if not isinstance(value, str):
        return value
    return "'" * value.lstrip().startswith(("=", "+", "-", "@")) + printable(value)


def _count(number: int) -> str:
    """Large counts have one width, so that their exponents stand in line."""
    return f"{number:.1e}" if 10**5 <= number < 10**300 else tables.amount(number)


def _options(method: Any) -> str:
    """The options of a method that differ from its defaults."""
    words = []
    for option in fields(method) if isinstance(method, known.Method) else ():
        if np.ndim(value := getattr(method, option.name)) > 1 or np.size(value) > 4:
            continue
        if not np.array_equal(value, np.asarray(option.default)):
            words.append(f"{option.name}={getattr(value, '__name__', value)}")
    return textwrap.shorten(", ".join(words), 48, placeholder=" ...")


@dataclass(frozen=True, repr=False)
class Comparison(Sequence[Result]):
    """One result for each method, indexed by position or by the method's name. It prints as a table.

    Rows of one method are told apart by the options that they were given, as in `"vqe(layers=2)"`.

    A method that could not run has a result with `failure` set. The others have `details["seconds"]`, and
    `details["true_error"]` where a classical reference was affordable.

    Example:
        >>> comparison = ple.compare(qml.X(0) + qml.Z(0), ["qpe", "qmegs"], seed=1)
        >>> print(comparison["qpe"].certified, comparison["qmegs"].cost.qubits)
        True 2
    """

    _results: tuple[Result, ...]

    def __len__(self) -> int:
        return len(self._results)

    @overload
    def __getitem__(self, key: int | str) -> Result: ...
    @overload
    def __getitem__(self, key: slice) -> Sequence[Result]: ...
    def __getitem__(self, key: int | str | slice) -> Result | Sequence[Result]:
        if isinstance(key, str):
            firsts = {result.method: result for result in reversed(self._results)}
            return (dict(zip(tables.distinct_names(self), self, strict=True)) | firsts)[key]
        return self._results[key]

    def _rows(self) -> list[Sequence[str]]:
        rows: list[Sequence[str]] = [HEADER]
        for name, result in zip(tables.distinct_names(self), self, strict=True):
            if result.failure is not None:
                rows.append([name, "see below", *["-"] * (len(HEADER) - 2)])
                continue
            cost, true_error = result.cost, result.details.get("true_error")
            answer = ["none found", "-"]
            if result.error is not None:
                answer = [tables.rounded(result.energy, result.precision / 2), f"{result.error:.1e}"]
            truth = ["-" if true_error is None else f"{true_error:.1e}", "yes" if result.certified else "no"]
            qubits = f"{cost.qubits + cost.work_qubits}" + " + mode" * bool(cost.qumodes)
            counts = (cost.max_two_qubit_gates, cost.total_two_qubit_gates, cost.total_toffolis, cost.shots)
            rows.append([name, *answer, *truth, qubits, *map(_count, counts), f"{result.details['seconds']:.2f}"])
        return rows

    def _facts(self) -> list[tuple[str, str]]:
        first, rows = next((x for x in self if x.failure is None), self[0]), tables.distinct_names(self)
        facts = [("Question", f"{tables.question(first)}, to {first.precision:g} {first.unit}".rstrip())]
        facts += [("Problem", first.problem)] * bool(first.problem)
        for label, texts in [
            ("Start", [tables.start(x) if x.start else "" for x in self]),
            ("Gates assume", [x.cost.evolution or "no evolution" if x.start else "" for x in self]),
        ]:
            for text in filter(None, dict.fromkeys(texts)):
                names = [name for name, own in zip(rows, texts, strict=True) if own == text]
                facts.append((label, text if len(names) == len(self) else f"{', '.join(names)}: {text}"))
        facts += [("Toffolis", f"Of all shots; {RATE}, in VQE too")] * any(x.cost.total_toffolis for x in self)
        return facts + [(name, f"Did not run: {x.failure}") for name, x in zip(rows, self, strict=True) if x.failure]

    def __repr__(self) -> str:
        return f"{tables.aligned(self._rows(), left=1)}\n\n{tables.labelled(self._facts())}"

    def _repr_html_(self) -> str:
        return tables.html_table(self._rows(), header=True) + tables.html_table(self._facts())

    def _saved(self) -> list[dict[str, Any]]:
        return [result._saved() for result in self]

    def save(self, path: PathLike) -> None:
        """Write the list of results as JSON, in one step."""
        write_atomically(path, json.dumps(self._saved(), allow_nan=False) + "\n")

    @classmethod
    def load(cls, path: PathLike) -> Comparison:
        """Read what `save` or `compare --json` wrote."""
        return cls(read_saved(path, lambda saved: tuple(map(Result._from_saved, saved or [None]))))

    def to_csv(self, path: PathLike) -> None:
        """Write one row for each method."""
        text = io.StringIO()
        writer = csv.writer(text)
        names = (
            "method",
            "energy",
            "error",
            "true_error",
            "unit",
            "certified",
            *COSTS,
            "seconds",
            "evolution",
            "failure",
            *("max_toffolis", "total_toffolis", "work_qubits"),
        )
        writer.writerow([*names, "name"])
        for row, result in zip(tables.distinct_names(self), self, strict=True):
            values = vars(result) | result.details | (vars(result.cost) if result.failure is None else {})
            writer.writerow([_cell(values.get(name)) for name in names] + [_cell(row)])
        write_atomically(path, text.getvalue())

    def plot(self, path: PathLike | None = None, *, ax: Any = None) -> Any:
        """Draw each method's error, shots and gates in a row, against VQE's if it ran. Returns the figure."""
        return plots.plot_comparison(self, path, ax)


def compare(problem: Any, methods: Sequence[Any] | str | None = None, **options: Any) -> Comparison:
    """Run several methods on the same question, to the same precision.

    Args:
        problem: As for `solve`.
        methods: Names or instances from `pl_eigensolvers.methods`. `None` is all of them.
        **options: The other keywords of `solve`, but for `checkpoint`. `max_seconds` and `max_shots` hold for
            each method.

    Example:
        >>> rows = ple.compare(qml.X(0) + qml.Z(0), ["qpe", "vqe"], seed=1)
        >>> print([f"{row.energy:.2f}" for row in rows], rows["qpe"].certified)
        ['-1.41', '-1.41'] True
    """
    if misplaced := {"method", "checkpoint", "resubmit"} & options.keys():
        raise InputError(f"compare takes no {misplaced.pop()}: it runs each of `methods` afresh")
    single = isinstance(methods, str | known.Method)
    chosen = list(known._BY_NAME) if methods is None else [methods] if single else list(methods)
    if not chosen:
        raise InputError("methods is empty")
    for method in chosen:
        request.method_of(method)
    with qml.QueuingManager.stop_recording():
        task = plan_of(request.check(problem, method="qpe", **options)).task  # bad input is an error, not eight rows
    truth, results = true_answer(task.problem, task.question), []
    with progress.bar("Methods", len(chosen)) as bar:
        for method in chosen:
            result = attempt(task.problem, options | {"method": method, "seed": task.seed})
            if truth is not None and result.energy is not None and math.isfinite(result.energy):
                result = replace(result, details=result.details | {"true_error": abs(result.energy - truth)})
            if given := _options(method):
                result = replace(result, details=result.details | {"options": given})
            results.append(result)
            bar.update()
    return Comparison(tuple(results))
