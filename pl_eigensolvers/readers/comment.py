"""What the comment of an .xyz file says of the charge, the spin and the unit of length."""

import re
from collections import Counter
from fractions import Fraction

from ..support.errors import InputError

_IS = r"""["']?\s*(?:[=:]|\bis\b|\bof\b)?\s*["'(]?\s*"""
_END = r"(?![\w/]|\.\d|,\d(?!\d*[+-]))"
_SIGNED = rf"([+-]? ?\d{{1,3}}(?:\.0*)?|\d{{1,3}}[+-](?![\w.]))(?:e\b)?{_END}(?![+-](?![\w.]))"
_WHOLE = rf"(\d{{1,3}})(?:\.0*)?{_END}"
_HALVES = rf"(\d{{1,3}}/2|\d{{1,3}}(?:\.[05]0*)?){_END}"
# As the inputs of Gaussian, ORCA and Psi4 have them, alone or before a formula.
_PAIR = re.compile(
    r"^[\s#]*(?:\* ?xyz +|charge\W+mult\w*\W+?)?([+-]?\d)(?:[ \t]+|, ?)([1-9])(?:\s+[A-Z]\w*)?\s*$", re.M
)
_CHARGES = (
    rf"(?<!partial )(?<!nuclear )\b(?:(?:total|net|molecular|mol|formal)_?)?(?:charge|chrg|chg){_IS}{_SIGNED}",
    rf"\bq\s*=\s*{_SIGNED}",
    r"(?<![\w.=+-])([+-]\d|\d[+-]) charged?\b(?!\s*[=:])",
)
_IONS = {"neutral": 0, "cation": 1, "anion": -1, "dication": 2, "dianion": -2, "trication": 3, "trianion": -3}
_MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_MULTIPLICITIES = (
    rf"(?:\b(?:spin_?|molecular_)?mult(?:i|iplicity)?|\b2S ?\+ ?1\)?){_IS}{_WHOLE}",
    rf"(?<![\w-])(?-i:M)\s*=\s*([1-9]){_END}",
)
_UNPAIRED = (
    rf"\b(?:(?:n_?|num_)?unpaired(?:[ _]electrons)?|2S|MS2|uhf(?=\s*[=:])){_IS}(?<=[\s=:\"']){_WHOLE}",
    r"(?<![\w.=+-])(\d{1,2}) unpaired\b(?![\w ]*[=:])",
)
_BOHR = r"(?:bohrs?\b|a\.u\b\.?|(?-i:au|AU)\b|atomic units?\b)"
_UNITS = {
    "bohr": _BOHR,
    "angstrom": r"(?:[aå]ngstr\w+|ang\b|Å|Å)",
    "nm": r"(?:nm|nanomet\w+)\b",
    "pm": r"(?:pm|picomet\w+)\b",
}
_ENERGY = (
    rf"(?:\b(?:\w*energ\w*|E|E_?tot|E\(\w+\)|scf done|dipole\w*|forces?|gradients?)\b[-+\s=:(\[\d.eE]*(?:in +)?){_BOHR}"
)


def _all(patterns: tuple[str, ...], comment: str) -> list[str]:
    return [found for pattern in patterns for found in re.findall(pattern, comment, re.IGNORECASE)]


def _one(values: set[int], name: str, option: str) -> int | None:
    if len(values) > 1:
        raise InputError(f"the comment gives more than one {name}. Pass {option}= (--{option})")
    return values.pop() if values else None


def _ions(comment: str, symbols: list[str]) -> set[int]:
    """The charges of formulas like H3+, Fe2+ or SO4^2-, if they are made of these very atoms."""
    charges = set()
    for formula, signs in re.findall(r"(?<![\w-])\[?([A-Z][A-Za-z\d]{0,40}\]?[\^ (]?\d?)(\++|-+)(?![\w+.-])", comment):
        for body, size in [(formula, len(signs)), (formula[:-1], int(formula[-1]) if formula[-1].isdigit() else 0)]:
            atoms: Counter[str] = Counter()
            for symbol, count in re.findall(r"([A-Z][a-z]*)(\d*)", body):
                atoms[symbol] += int(count or 1)
            if (
                size
                and atoms == Counter(symbols)
                and not re.search(r"[\^ (\]]\d$| $", body[-2:] if body == formula else "")
            ):
                charges.add(size if signs[0] == "+" else -size)
                break
    return charges


def stated_charge(comment: str, symbols: list[str]) -> int | None:
    """The charge as a number, or else as a formula or a word like "anion"."""
    numerals = _all(_CHARGES, comment) + [pair[0] for pair in _PAIR.findall(comment)]
    if numerals:
        return _one(
            {int(float(text.strip("+- "))) * (-1 if "-" in text else 1) for text in numerals}, "charge", "charge"
        )
    words = {charge for word, charge in _IONS.items() if re.search(rf"\b{word}(?:ic)?\b", comment, re.IGNORECASE)}
    return _one(_ions(comment, symbols) or words, "charge", "charge")


def stated_spin(comment: str, electrons: int, notes: list[str]) -> int | None:
    """The unpaired electrons, as a multiplicity, a count, a total spin or a word like "triplet"."""
    multiplicities = _all(_MULTIPLICITIES, comment) + [pair[1] for pair in _PAIR.findall(comment)]
    values = {int(text) - 1 for text in multiplicities} | set(map(int, _all(_UNPAIRED, comment)))
    values |= {int(2 * Fraction(text)) for text in re.findall(rf"(?<![\w<^*])S\s*=\s*{_HALVES}", comment)}
    words = {k for k, word in enumerate(_MULTIPLETS) if re.search(rf"\b{word}\b", comment, re.IGNORECASE)}
    values = values or (words if len(words) == 1 else set())
    for text in [] if values else _all((rf"\b(?:total_)?spin{_IS}{_HALVES}",), comment):
        # Programs mean 2S or 2S + 1 by it, and the number of electrons allows only one of the two.
        value = Fraction(text)
        if value.denominator == 2:
            values.add(int(2 * value))
            continue
        counted = (value - electrons) % 2 == 0 or value == 0
        values.add(int(value) if counted else int(value) - 1)
        if value:
            meaning = "the number of unpaired electrons" if counted else "the multiplicity"
            notes.append(f"The comment's spin {text} was taken for {meaning}. If that is wrong, pass spin= (--spin).")
    return _one(values, "spin", "spin")


def stated_unit(comment: str) -> str | None:
    """The unit that the comment gives to the coordinates. One that only speaks of bohr is refused."""
    text = re.sub(_ENERGY, " ", comment, flags=re.IGNORECASE)
    lead = r"""(?:\bin\s+(?:units of\s+)?|units?["']?\s*[=: ]\s*["']?|^[\s#]*(?=\S+\s*$)|[(\[](?=[^\d()]{1,14}[)\]]))"""
    given = [unit for unit, word in _UNITS.items() if re.search(lead + word, text, re.IGNORECASE | re.MULTILINE)]
    spoken = [unit for unit in ("bohr", "angstrom") if re.search(rf"(?<![a-z]){_UNITS[unit]}", text, re.IGNORECASE)]
    if len(given) > 1 or ("bohr" in spoken and (not given or (given == ["bohr"] and len(spoken) > 1))):
        raise InputError(
            "the comment speaks of bohr, atomic units or several units, and leaves open that of the coordinates. "
            "Pass length_unit='bohr' or 'angstrom' (--length-unit)"
        )
    return given[0] if given else None
