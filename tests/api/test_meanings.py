"""A result answers the question that was meant, or says that it may not."""

import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from tests.reference import DATA

HUBBARD = qml.spin.fermi_hubbard("chain", [4], coulomb=4.0)
WATER = "O 0 0 0; H 0 .757 .587; H 0 -.757 .587"


def lowest_with_ones(hamiltonian, ones):
    matrix = qml.matrix(hamiltonian, wire_order=sorted(hamiltonian.wires))
    kept = np.bitwise_count(np.arange(len(matrix))) == ones
    return np.linalg.eigvalsh(matrix[kept][:, kept])[0]


def has_note(result, words):
    return any(words in note for note in result.notes)


def molecule(atoms, **options):
    return pytest.importorskip("pyscf").M(atom=atoms, verbose=0, **options)


def test_random_starts_certify_no_overlap_that_they_cannot_have():
    ring = ple.models.heisenberg(6)
    result = ple.solve(ring, min_overlap=0.5, seed=1)
    assert not result.certified and has_note(result, "a weight of about 0.016")
    assert has_note(ple.estimate(ring, min_overlap=0.5, seed=1), "would not be certified")
    assert ple.solve(ring, min_overlap=1 / 64, seed=1).certified


def test_an_answer_far_fainter_than_min_overlap_is_remarked_on():
    assert has_note(ple.solve(qml.Z(0), state=[3, 1], min_overlap=0.5, shots=999, seed=1), "a weight of only about")


@pytest.mark.slow
@pytest.mark.parametrize(("atoms", "spin"), [("O 0 0 0; H 0 0 0.97", 1), ("C 0 0 0; H 0 .86 .69; H 0 -.86 .69", 0)])
def test_a_high_min_overlap_gets_a_start_that_aims_at_the_level(atoms, spin):
    field = molecule(atoms, spin=spin).RHF().run()
    exact = pytest.importorskip("pyscf.fci").FCI(field, singlet=False).kernel(nroots=3)[0][0]
    for seed in range(5):
        result = ple.solve(field, min_overlap=0.9, seed=seed)
        assert result.certified and abs(result.energy - exact) <= result.error


@pytest.mark.slow
def test_a_stretched_triplet_is_not_left_to_a_few_determinants():
    field = molecule("N 0 0 0; N 0 0 2.24", spin=2, symmetry=True).RHF().run()
    result = ple.solve(ple.Problem(field, active_electrons=(6, 4), active_orbitals=8), seed=1)
    exact = pytest.importorskip("pyscf.fci").direct_spin1.FCI()
    casci = field.CASCI(8, (6, 4))
    one, core = casci.get_h1eff()
    assert result.energy == pytest.approx(
        exact.kernel(one, casci.get_h2eff(), 8, (6, 4), ecore=core, nroots=6)[0][0], abs=1e-3
    )


@pytest.mark.slow
def test_opening_sz_reaches_a_lower_spin():
    field = molecule("Li 0 0 0; H 0 0 1.6", spin=2).RHF().run()
    free = {"sz": None}
    for result in (
        ple.solve(field, sector=free, seed=1),
        ple.solve(field, sector=free, state="cisd", seed=1),
        ple.solve(ple.Problem(field, sector=free), seed=1),
    ):
        assert result.energy == pytest.approx(-7.88232, abs=1e-3)
    assert has_note(ple.solve(field, levels=2, labels=False, seed=1), "No level of total spin below 1")


@pytest.mark.slow
def test_a_casci_keeps_what_its_solver_is_held_to():
    water = molecule(WATER, symmetry=True).RHF().run().CASCI(4, 4)
    water.fcisolver.wfnsym = "B1"
    oxygen = molecule("O 0 0 0; O 0 0 1.2").RHF().run().CASCI(6, 8).fix_spin_(ss=0)
    for casci in water.run(), oxygen.run():
        assert ple.solve(casci, seed=1).energy == pytest.approx(casci.e_tot, abs=1e-3)
    radical = molecule(WATER, charge=1, spin=1, symmetry=True).RHF().run().CASCI(4, 5).run()
    assert radical.fcisolver.wfnsym  # PySCF's own guess, which nobody asked for
    assert "irrep" not in ple.Problem(radical).sector
    assert ple.solve(ple.Problem(oxygen, sector={"total_spin": None}), seed=1).energy < oxygen.e_tot - 0.01


@pytest.mark.slow
def test_an_operator_in_other_orbitals_is_not_certified():
    pytest.importorskip("pyscf")
    h2 = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 1.4]]))
    dipole = qml.qchem.dipole_moment(h2)()[2]
    assert has_note(ple.solve(h2, observables={"d": dipole}, seed=1), "Not certified: the observable 'd'")
    assert not ple.spectral_function(h2, dipole, seed=1).certified
    assert ple.solve(h2, observables={"s": qml.qchem.spin2(2, 4), "d": "dipole"}, seed=1).certified


def test_an_ordered_magnet_is_called_an_average():
    found = ple.solve(ple.models.ising(6, h=0.1), observables={"z": qml.Z(0)}, seed=1).observables["z"]
    assert found.averaged[0] and repr(found).endswith("(an average)") and "±" in repr(found)


@pytest.mark.parametrize("rung", [0, 1])
def test_a_ladder_of_spins_is_not_taken_for_electrons(rung):
    legs = [pauli(k) @ pauli(k + 2) for k in range(4) for pauli in (qml.X, qml.Y, qml.Z)]
    ladder = qml.sum(*legs, *(rung * qml.Z(k) @ qml.Z(k + 1) for k in (0, 2, 4)))
    result = ple.solve(ladder, sector={"sz": 1}, seed=1)
    assert abs(result.energy - lowest_with_ones(ladder, 2)) <= result.error and has_note(result, "taken for spins")


def test_the_meaning_of_an_ambiguous_quantity_is_said():
    assert has_note(ple.solve(HUBBARD, sector={"sz": 1}, seed=1), "taken for electrons")
    for field, words in (0, "all Zs, although"), (0.5, "all Xs."):
        assert has_note(ple.solve(ple.models.ising(4, h=field), sector={"parity": -1}, seed=1), words)


def test_ones_that_count_no_electrons_label_nothing():
    h2 = qml.qchem.Molecule(["H", "H"], np.array([[0, 0, 0], [0, 0, 1.4]]))
    hamiltonian, _ = qml.qchem.molecular_hamiltonian(h2, mapping="bravyi_kitaev")
    assert not ple.solve(hamiltonian, levels=1, seed=1).labels[0].keys() & {"electrons", "sz"}
    with pytest.raises(ple.InputError, match="Jordan-Wigner"):
        ple.solve(hamiltonian, sector={"sz": 0})


@pytest.mark.parametrize(("state", "energy"), [("1010", -0.532479), (np.ones(16), -1.137270)])
def test_a_start_of_the_users_outranks_the_ms2_of_0_that_every_file_has(state, energy):
    result = ple.solve(ple.load(DATA / "h2.fcidump"), state=state, seed=1)
    assert result.certified and result.energy == pytest.approx(energy, abs=1e-3)
    assert "sz" not in result.scope and has_note(result, "not held to the problem's sz 0")


@pytest.mark.slow
def test_a_stretched_chain_keeps_its_hartree_fock_start():
    field = molecule([("H", (0, 0.05 * (k % 3), 2.2 * k)) for k in range(10)]).RHF().run()
    assert ple.solve(field, seed=2).energy == pytest.approx(-4.70755, abs=1e-3)  # PySCF's FCI


def test_a_parity_leaves_part_of_a_multiplet():
    assert ple.solve(ple.models.heisenberg(6), sector={"parity": -1}, levels=2, seed=1).multiplicities == (1, 1)


def test_a_constant_hides_no_symmetry_of_a_matrix():
    matrix = ple.models.heisenberg(5, h=0.29, periodic=False).matrix().toarray()
    plain, moved = (ple.solve(matrix + c * np.eye(32), sector={"total_spin": 1.5}, seed=1) for c in (0, 137))
    assert moved.energy - 137 == pytest.approx(plain.energy, abs=2e-3)


def test_reducing_keeps_the_meaning_of_sz(tmp_path):
    with pytest.raises(ple.InputError, match="number of electrons"):
        ple.Problem(HUBBARD, sector={"sz": 1}).reduced()
    halves = qml.map_wires(HUBBARD, {k: k // 2 + 4 * (k % 2) for k in range(8)})
    two, six = (ple.Problem(HUBBARD, electrons=count, sector={"sz": 0}).reduced() for count in (2, 6))
    ple.sweep([two], checkpoint=tmp_path / "sweep", seed=1)
    with pytest.raises(ple.InputError, match="different sweep"):
        ple.sweep([six], checkpoint=tmp_path / "sweep", seed=1)
    whole = ple.Problem(halves, electrons=4, sector={"sz": 1})
    assert ple.solve(whole.reduced(), seed=1).energy == pytest.approx(ple.solve(whole, seed=1).energy, abs=2e-3)


def test_reducing_drops_a_reference_of_ours_that_is_in_another_irrep(tmp_path):
    (path := tmp_path / "b1.fcidump").write_text((DATA / "h2o.fcidump").read_text().replace("ISYM=1", "ISYM=2"))
    assert ple.solve(ple.load(path).reduced(), seed=1).energy == pytest.approx(-74.614611, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "sector"),
    [
        *((ple.models.heisenberg(6, h=0.5), {"sz": sz}) for sz in (1, -2)),
        (ple.models.hubbard(4), None),
        (ple.models.hubbard((2, 2), u=1), None),
        (ple.Problem(HUBBARD + 3 * qml.qchem.spinz(8), electrons=4), None),
        (qml.spin.kitaev([2, 3], coupling=np.array([1, 0.8, 0.6]), boundary_condition=True), None),
    ],
)
def test_mps_agrees_with_starts_that_reach_every_level(problem, sector):
    pytest.importorskip("tenpy")
    aimed, every = (ple.solve(problem, sector=sector, state=state, seed=1) for state in ("mps", "random"))
    assert abs(aimed.energy - every.energy) <= aimed.error + every.error


def test_a_trained_factor_is_told_the_way_round():
    def build(field):
        ple.HadamardTest(qml.Z(0) + field * qml.X(0), 1, time=0.6, evolution=ple.Trotter(2, 3))

    with pytest.raises(ple.InputError, match="qml.Hamiltonian"):
        qml.grad(build)(qml.numpy.array(0.7))
