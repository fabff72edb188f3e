"""Pauli lists as text or CSV, with labels (XIZY) or with indices (X0 Z2)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..fermions import check_qubits
from ..foreign import Word, from_words
from ..pauli import PauliSum
from .numerals import UNSIGNED, finite_number, number, with_decimal_points
from .source import Line, Source, expected
from .table import TITLE_ADVICE, counts_up, separator_of, split, without_hint

QUBIT_ORDERS = ("left-to-right", "right-to-left")
# Columns and JSON keys that say nothing about the operator. Any other is refused, for it might.
REMARK = re.compile(r"(?:notes?|comments?|remarks?|description|name|id|index|#|no\.?|unnamed.*)", re.IGNORECASE)

_FACTOR = r"(?:Pauli)?([IXYZ])(?:_?([0-9]{1,18})|_?[(\[{]([0-9]{1,18})[)\]}])"
_WORD = rf"(?:(?:{_FACTOR})++|[IXYZ]++(?:\(\))?)"
_COMPLEX = rf"{UNSIGNED}(?:[ij]|[+-]{UNSIGNED}[ij])?"
_TOKEN = re.compile(
    rf"""(?P<word>{_WORD}(?!\w)|\[\ *\]|Identity(?:\(\d*\))?)
    |(?P<number>\(\ *[+-]?{UNSIGNED}(?:\ ?[+-]\ ?{UNSIGNED})?[ij]\ *\)|{_COMPLEX}(?![\w.])|(?:nan|inf)\b)
    |(?P<sign>[+-])
    |(?P<space>(?:[\s,;:|@⊗·×'"‘’“”()\[\]{{}}]|\*(?!\*))++|(?:qml|qp)\.|np\.(?:float64|complex128))
    |(?P<other>[\w.]++|.)""",
    re.IGNORECASE | re.VERBOSE,
)
_FACTORS = re.compile(_FACTOR, re.IGNORECASE)
_LEFT_SIDE = re.compile(r"^(?:H\w*|ham\w*)\s*=", re.IGNORECASE)
_FORM = "a coefficient and a Pauli word, like 0.5 XIZ or 0.5 X0 Z2"


@dataclass(frozen=True)
class Term:
    """One term: where it stands, as a line or a place in JSON; its word as written; its coefficient."""

    place: int | str
    word: str
    coefficient: complex


def indexed_word(place: int | str, text: str) -> Word:
    """The pairs (qubit, letter) of a word like X0 Z2."""
    word = [(int(plain or bracketed), letter.upper()) for letter, plain, bracketed in _FACTORS.findall(text)]
    if _FACTORS.sub("", text).strip(" \t*@,Ii"):
        raise expected(place, "Paulis with indices, like X0 Z2", text)
    if len({qubit for qubit, _ in word}) < len(word):
        raise expected(place, "each qubit at most once in a word", text)
    return word


def is_word(text: str) -> bool:
    """Whether the text is a Pauli word and nothing else."""
    return {found.lastgroup for found in _TOKEN.finditer(text)} - {"space"} == {"word"}


def pauli_sum(source: Source, terms: list[Term], qubit_order: str | None) -> PauliSum:
    """The sum of terms that all have indices, or all have labels of one length."""
    if any(character.isdigit() for term in terms for character in term.word):
        return from_words([(indexed_word(term.place, term.word), term.coefficient) for term in terms])
    labels = ["".join(term.word.split()).upper() for term in terms]
    size = check_qubits(max(1, *map(len, labels)))
    step = -1 if qubit_order == QUBIT_ORDERS[1] else 1
    x, z = str.maketrans("IXYZ", "0110"), str.maketrans("IXYZ", "0011")
    masks = []
    for term, label in zip(terms, labels, strict=True):
        if len(label) != size or label.strip("IXYZ"):
            raise expected(term.place, f"a label of {size} letters I, X, Y or Z, as the longest has", term.word)
        masks.append((int(label[::step].translate(x), 2), int(label[::step].translate(z), 2), term.coefficient))
    source.notes.append(
        "Labels were read right to left: the last letter is qubit 0, as in Qiskit."
        if step < 0
        else "Labels were read left to right: the first letter is qubit 0. For Qiskit's order, "
        "pass qubit_order='right-to-left' (--qubit-order)."
    )
    return PauliSum.from_terms(size, masks)


def _tokens(text: str) -> list[tuple[str, str]]:
    found = _TOKEN.finditer(_LEFT_SIDE.sub("", text))
    return [(token.lastgroup or "", token[0]) for token in found if token.lastgroup != "space"]


def _shape(tokens: list[tuple[str, str]]) -> str:
    """A letter for each token: w(ord), n(umber), s(ign) or o(ther)."""
    return "".join(kind[0] for kind, _ in tokens)


def holds_term(text: str) -> bool:
    """Whether a line starts as a term does, and holds a Pauli word in capitals or with an index."""
    tokens = _tokens(text[:500])
    named = any(kind == "word" and not word.isalpha() for kind, word in tokens) or re.search(r"\b[IXYZ]+\b", text[:500])
    shape = _shape(tokens)
    return bool(re.match("[sn]*+(?<=n)w|s?w++s?n", shape) or (named and re.fullmatch("[snw]*w[sn]*", shape)))


def is_title(text: str) -> bool:
    """Whether a line above the terms is prose or a header. A damaged term is neither."""
    tokens = _tokens(text[:500])
    others = [word for kind, word in tokens if kind == "other"]
    prose = [
        word for word in others if re.search(r"[^\W\d]{2}", word) and 2 * len(re.findall("[IXYZ]", word)) < len(word)
    ]
    shape = _shape(tokens)
    if holds_term(text) or "[" in text.partition(" ")[2][:1]:
        return False
    if "w" in shape:
        return len(prose) > 1
    return "n" not in shape or len(prose) > 1 or (bool(prose) and shape[0] == "o")


def _coefficient(line: int, text: str, tokens: list[tuple[str, str]]) -> complex:
    """The value of signs and at most two numbers: a real part, and an imaginary one that must be negligible."""
    values, sign = [], 1
    for kind, token in tokens:
        if kind == "sign":
            sign *= -1 if token == "-" else 1
        elif kind == "number":
            # Without brackets, the sign in -1+2j belongs to the real part alone.
            joined = sign < 0 and not token.startswith("(")
            values.append(finite_number(line, "-" + token) if joined else sign * finite_number(line, token))
            sign = 1
    if len(values) == 2:
        if abs(values[1]) > 1e-10 * max(1, abs(values[0])):
            raise expected(line, "one real coefficient", text, "A second number is taken for its imaginary part")
        return values[0]
    return values[0] if values else sign


def _line_terms(line: int, text: str) -> Iterator[Term]:
    tokens = _tokens(text)
    shape = _shape(tokens)
    if re.fullmatch("(?:s*n){1,2}w+|w+(?:s?n){1,2}", shape) and not re.search(r"[\w)] *[+-] +[\d.(]", text):
        spans = [(0, len(shape))]
    elif re.fullmatch("s*+(?:n?w++|n)(?:s++(?:n?w++|n))*+s?", shape):
        spans = [found.span() for found in re.finditer("s*+(?:n?w++|n)", shape)]
    else:
        odd = next((f"{token!r} is neither" for kind, token in tokens if kind == "other"), "")
        raise expected(line, _FORM, text, odd[:80])
    for start, stop in spans:
        words = [token for kind, token in tokens[start:stop] if kind == "word"]
        word = " ".join("I" if re.match(r"Id|I\(\)|\[", word, re.IGNORECASE) else word for word in words)
        yield Term(line, word, _coefficient(line, text, tokens[start:stop]))


def _without_remarks(header: Line, lines: list[Line]) -> list[Line]:
    """The rows of a table without its row numbers and its columns of remarks."""
    separator = next((mark for mark in ";\t|," if mark in header[1]), None) or separator_of(lines)
    names, rows = split(header, separator), [split(line, separator) for line in lines]
    names = [""] * (len(names) == len(rows[0]) - 1) + names
    dropped = {k for k, name in enumerate(names) if REMARK.fullmatch(name)}
    dropped -= {
        k for k, cell in enumerate(rows[0]) if is_word(cell) and not any(map(is_word, rows[0][:k] + rows[0][k + 1 :]))
    }
    if (
        not names[0]
        and counts_up([row[0] for row in rows])
        and sum(number(cell.replace(",", ".")) is not None for cell in rows[0]) > 1
    ):
        dropped.add(0)
    if not dropped or len(names) != len(rows[0]):
        return lines
    joint = " ; " if separator == ";" else " | "
    return [
        (line, joint.join(c for k, c in enumerate(row) if k not in dropped))
        for (line, _), row in zip(lines, rows, strict=True)
    ]


def read_paulis(source: Source, *, qubit_order: str | None = None) -> PauliSum:
    """One term on each line, coefficient first or last, or a sum that runs over lines."""
    lines = without_hint(source.lines)
    first = next((k for k, (_, text) in enumerate(lines) if not is_title(text)), None)
    if first is None:
        raise expected(lines[-1][0], _FORM, lines[-1][1])
    source.skip_titles(lines[:first])
    lines = _without_remarks(lines[first - 1], lines[first:]) if first else lines
    lines = [line for line in with_decimal_points(lines) if _tokens(line[1][:500])] or lines

    terms, carried = [], ""
    for line, text in lines:
        found = list(_line_terms(line, carried + text))
        carried = text[-1] + " " if text.endswith(("+", "-")) else ""
        if len(found) == 1 and not found[0].word and not re.search("[.+-]", text):
            advice = f"Write a constant as {text} I. {TITLE_ADVICE}"
            raise expected(line, _FORM, text, advice)
        terms += found
    if carried or (not terms[-1].word and not source.text.endswith("\n") and not re.search("[IXYZ]", lines[-1][1])):
        raise expected(lines[-1][0], "the rest of the last term")
    _require_coefficients(lines)
    return pauli_sum(source, terms, qubit_order)


def _require_coefficients(lines: list[Line]) -> None:
    """A lone word has the coefficient 1, but not in a list whose other lines end in theirs: there it was lost."""
    shapes = [_shape(_tokens(text[:5000])) for _, text in lines[:2]]
    if any(re.fullmatch("w+[sn]*n", shape) for shape in shapes) or re.search("[,;|]", lines[0][1] + lines[-1][1]):
        for line, text in lines:
            if not re.search(r"(?<![\w(\[{])[0-9]|[(\[][0-9]*\.", text) and "n" not in _shape(_tokens(text)):
                raise expected(line, _FORM, text, "The coefficient is missing")
