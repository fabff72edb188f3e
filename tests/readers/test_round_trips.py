"""A random molecule or Pauli sum, written in every layout with rounding noise, keeps its spectrum."""

import io
import json
from itertools import product

import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import pl_eigensolvers as ple
from tests.readers.expected import molecular, paulis, random_integrals

SEEDS, DIGITS = st.integers(0, 2**32), st.sampled_from([7, 9, 12, 17])


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("layouts") / "input"


def printer(rng, digits):
    """Numerals as a program writes them: with its own error in the last bits, and rounded."""
    return lambda value: f"{value + 1e-15 * rng.normal():.{digits - 1}e}"


def saved(save, *arrays, **named):
    save(stream := io.BytesIO(), *arrays, **named)
    return stream.getvalue()


def assert_same_levels(path, layouts, matrix, digits, **options):
    kept = [k for k in range(len(matrix)) if options.get("electrons") in (None, k.bit_count())]
    levels = np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])
    assert np.ptp(levels) > 1e-3
    tolerance = 300 * max(10.0**-digits, 1e-14) * np.abs(matrix).max()
    for name, content in layouts.items():
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        problem = ple.load(path, **({} if "fcidump" in name else options))
        assert problem.electrons == options.get("electrons"), name
        found = np.linalg.eigvalsh(problem.matrix().toarray()[np.ix_(kept, kept)])
        np.testing.assert_allclose(found, levels, atol=tolerance, rtol=0, err_msg=name)


def pauli_layouts(terms):
    def each(form, factor="{0}{1}", joint=" ", identity="I"):
        words = (joint.join(factor.format(p, k) for k, p in enumerate(label) if p != "I") for label in terms)
        rows = zip(terms.values(), terms, words, strict=True)
        return [form.format(c=c, label=label, word=word or identity) for c, label, word in rows]

    labels, values = list(terms), list(map(float, terms.values()))
    return {
        "labels": "\n".join(each("{c} {label}")),
        "table": "\n".join(["label,real,imag", *each("{label},{c},1e-17")]),
        "semicolons": "\n".join(each("{label};{c}")).replace(".", ","),
        "indices": "\n".join(each("{c} {word}")),
        "alternate lines": "\n".join(each("{label}\n({c}+1e-17j)")),
        "pairs": str(list(zip(labels, map(complex, values), strict=True))),
        "pennylane": " + ".join(each("{c} * ({word})", "{0}({1}.0)", " @ ", "I(0)")),
        "brackets": "-1 * (" + " + ".join(each("-1 * ({c} * {word})", "{0}({1})", " @ ")) + ")",
        "cirq": "+".join(each("{c}*{word}", "{0}(q({1}))", "*")).replace("+-", "-"),
        "qiskit": f"SparsePauliOp({[label[::-1] for label in labels]},\n coeffs=[{', '.join(each('{c}+0.j'))}])",
        "openfermion": "QubitOperator:\n" + " +\n".join(each("({c}+0j) [{word}]", identity="")),
        "json keys": json.dumps({"hamiltonian": {label: [c, 0] for label, c in zip(labels, values, strict=True)}}),
        "json lists": json.dumps({"paulis": labels, "coeffs": values}),
        "json records": "\n".join(each('{{"pauli": "{word}", "coeff": {c}}}')),
    }


@settings(max_examples=12)
@given(seed=SEEDS, digits=DIGITS, qubits=st.integers(1, 4))
def test_pauli_sums(path, seed, digits, qubits):
    rng = np.random.default_rng(seed)
    labels = ["Y" * qubits, "Z" * qubits, *("".join(rng.choice(list("IXYZ"), qubits)) for _ in range(6))]
    terms, text = {label: rng.normal() for label in labels}, printer(rng, digits)
    assert_same_levels(path, pauli_layouts({label: text(c) for label, c in terms.items()}), paulis(**terms), digits)


@settings(max_examples=12)
@given(seed=SEEDS, digits=DIGITS, size=st.integers(2, 6), imaginary=st.booleans())
def test_matrices(path, seed, digits, size, imaginary):
    rng = np.random.default_rng(seed)
    half = rng.normal(size=(size, size)) + 1j * imaginary * rng.normal(size=(size, size))
    matrix, texts = half + half.conj().T, [printer(rng, digits), printer(rng, min(17, digits + 2))]
    cells = np.empty((size, size), object)
    for (i, j), value in np.ndenumerate(matrix):
        text = texts[i > j]
        cells[i, j] = f"{text(value.real)}+{text(value.imag)}j".replace("+-", "-") if imaginary else text(value.real)
    rounded = cells.astype(complex) if imaginary else cells.astype(float)
    layouts = {
        "csv": "\n".join(map(",".join, cells)),
        "json": json.dumps(cells.tolist()),
        "triplets": "\n".join(f"{i} {j} {cell}" for (i, j), cell in np.ndenumerate(cells)),
        "triangle": "\n".join(f"{i + 1},{j + 1},{cell}" for (i, j), cell in np.ndenumerate(cells) if i <= j),
        "mtx": saved(scipy.io.mmwrite, sparse.coo_array(rounded), symmetry="general"),
        "npy": saved(np.save, matrix + 1e-15 * rng.normal(size=matrix.shape)),
        "npz": saved(sparse.save_npz, sparse.csr_array(matrix)),
    }
    assert_same_levels(path, layouts, matrix, digits)


def fcidump_layouts(one, two, core, electrons, text, symmetry):
    def lines(integrals, keep=lambda *index: True, number=lambda k, place: k + 1):
        return "".join(
            f"{text(value)} {' '.join(str(number(k, at)) for at, k in enumerate(index))}{' 0 0' * (len(index) == 2)}\n"
            for index, value in np.ndenumerate(integrals)
            if keep(*index)
        )

    def once(p, q, r, s):
        images = [(p, q, r, s), (r, s, p, q), (q, p, s, r), (s, r, q, p)]
        return (p, q, r, s) == max(images + [(a, b, d, c) for a, b, c, d in images if symmetry == 8])

    size, end = len(one), f"{text(core)} 0 0 0 0\n"
    header, zeros = f"&FCI NORB={size},NELEC={electrons},", "0.0 0 0 0 0\n"
    spins = [lines(two, number=lambda k, at, s=s: 2 * k + 1 + s[at // 2]) for s in product((0, 1), repeat=2)]
    spins += [lines(one, number=lambda k, _, s=s: 2 * k + 1 + s) for s in (0, 1)]
    return {
        "fcidump": f"{header} &END\n{lines(two, once)}{lines(one, lambda p, q: p >= q)}{end}",
        "fcidump in full": f"{header} /\n{lines(two)}{lines(one)}{end}".replace("e", "D"),
        "fcidump in blocks": f"{header}IUHF=1 /\n" + zeros.join([*map(lines, [two] * 3 + [one] * 2), end]),
        "fcidump of spin orbitals": f"&FCI NORB={2 * size},NELEC={electrons},UHF=.TRUE. /\n{''.join(spins)}{end}",
    }


def array_layouts(one, two, core):
    pairs = two[*np.tril_indices(len(one))][:, *np.tril_indices(len(one))]
    shapes = {
        "chemists": two,
        "physicists": np.einsum("prqs->pqrs", two),
        "openfermion": np.einsum("psqr->pqrs", two),
        "fourfold packing": pairs,
        "eightfold packing": pairs[np.tril_indices(len(pairs))],
    }
    layouts = {name: saved(np.savez, h1=one, eri=array, ecore=core) for name, array in shapes.items()}
    return layouts | {"json": json.dumps({"h1": one.tolist(), "h2": two.tolist(), "ecore": core})}


def ladder_text(one, two, core, text):
    terms = [f"{text(core)} []"]
    for a in (0, 1):
        terms += [f"{text(value)} [{2 * p + a}^ {2 * q + a}]" for (p, q), value in np.ndenumerate(one)]
        for b, ((p, q, r, s), value) in product((0, 1), np.ndenumerate(two)):
            terms.append(f"{text(value / 2)} [{2 * p + a}^ {2 * r + b}^ {2 * s + b} {2 * q + a}]")
    return " +\n".join(terms)


@pytest.mark.parametrize("symmetry", [8, 4])
@settings(max_examples=5)
@given(seed=SEEDS, digits=DIGITS, size=st.sampled_from([3, 2]), electrons=st.sampled_from([2, 3]))
def test_molecules(path, symmetry, seed, digits, size, electrons):
    rng = np.random.default_rng(seed)
    (one, two), core, text = random_integrals(rng, size, symmetry), rng.normal(), printer(rng, digits)
    matrix = molecular(core, [one] * 2, dict.fromkeys(product((0, 1), repeat=2), two))
    layouts = fcidump_layouts(one, two, core, electrons, text, symmetry) | {
        "ladders": ladder_text(one, two, core, text)
    }
    if symmetry == 8:
        layouts |= array_layouts(*(np.vectorize(lambda value: float(text(value)))(part) for part in (one, two)), core)
    assert_same_levels(path, layouts, matrix, digits, electrons=electrons)


@settings(max_examples=3)
@given(seed=SEEDS, digits=DIGITS)
def test_a_molecule_as_a_rounded_pauli_sum_keeps_its_electrons(path, seed, digits):
    rng = np.random.default_rng(seed)
    one, two = random_integrals(rng, 2)
    matrix, text = molecular(0.5, [one] * 2, dict.fromkeys(product((0, 1), repeat=2), two)), printer(rng, digits)
    terms = {word: np.vdot(paulis(**{word: 1}), matrix).real / 16 for word in map("".join, product("IXYZ", repeat=4))}
    layouts = pauli_layouts({word: text(value) for word, value in terms.items() if abs(value) > 1e-12})
    assert_same_levels(path, layouts, matrix, digits, electrons=2)
