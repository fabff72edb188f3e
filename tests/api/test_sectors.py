import numpy as np
import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.cli import main
from tests.reference import DATA
from tests.symmetric import SECTORS, SYSTEMS, levels

HUBBARD_TRIPLET, WATER_B1 = -1.412899, -74.614611
LIH_SINGLET, LIH_TRIPLET = -7.8824034, -7.7664134


@pytest.fixture
def hubbard(tmp_path):
    """An open chain of four sites with U = 4, and MS2=2."""
    lines = [f"4.0 {k} {k} {k} {k}" for k in range(1, 5)] + [f"-1.0 {k + 1} {k} 0 0" for k in range(1, 4)]
    (path := tmp_path / "chain.fcidump").write_text("\n".join(["&FCI NORB=4,NELEC=4,MS2=2 /", *lines, "0.0 0 0 0 0\n"]))
    return path


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"near": -2},
        {"between": (-2.5, -1)},
        *({"state": state} for state in ("random-haar", "random-basis", "11101000")),
        *({"method": method} for method in ("search", "iterative", "vqe", "sampled-krylov")),
        *(
            pytest.param({"method": method}, marks=pytest.mark.slow)
            for method in ("qmegs", "resonance", "inverse", "hybrid-inverse")
        ),
    ],
    ids=str,
)
def test_ms2_fixes_sz_for_every_question_start_and_method(hubbard, asked):
    result = ple.solve(ple.load(hubbard), precision=0.02, seed=1, **asked)
    assert result.energy == pytest.approx(HUBBARD_TRIPLET, abs=0.02)
    assert "with 4 electrons and sz 1" in repr(result).splitlines()[0]
    assert result.sector == {"electrons": 4, "sz": 1}


@pytest.mark.parametrize("asked", [{}, {"near": -75.1}])
def test_isym_fixes_the_irrep(tmp_path, asked):
    text = (DATA / "h2o.fcidump").read_text()
    (path := tmp_path / "b1.fcidump").write_text(text.replace("ISYM=1", "ISYM=2"))
    result = ple.solve(ple.load(path), seed=1, **asked)
    assert result.certified
    assert abs(result.energy - WATER_B1) <= result.error
    assert result.labels[0]["irrep"] == 2


@pytest.mark.slow
def test_the_spin_of_a_geometry_holds_near_an_energy(tmp_path):
    pytest.importorskip("pyscf")
    (path := tmp_path / "lih.xyz").write_text("2\n\nLi 0 0 0\nH 0 0 1.5949\n")
    assert ple.solve(ple.load(path, spin=2), near=-7.9, seed=1).energy == pytest.approx(LIH_TRIPLET, abs=1e-3)


def test_the_lowest_triplet_and_a_singlet_that_keeps_its_reference():
    lih = ple.load(DATA / "lih.fcidump")
    triplet, singlet = (ple.solve(lih, sector={"total_spin": spin}, seed=1) for spin in (1, 0))
    assert [triplet.energy, singlet.energy] == pytest.approx([LIH_TRIPLET, LIH_SINGLET], abs=1e-3)
    assert singlet.labels == ({"electrons": 4, "sz": 0, "total_spin": 0, "irrep": 1},)
    assert "random" not in singlet.start


@pytest.mark.parametrize(("system", "sector"), SECTORS)
def test_every_level_of_a_sector_and_no_other(system, sector):
    result = ple.solve(SYSTEMS[system][0], sector=sector, between=(-50, 50), method="qpe", precision=0.01, seed=2)
    assert result.certified
    np.testing.assert_allclose(result.energies, levels(system, sector)[0], atol=0.01)


@pytest.mark.parametrize("sector", [{"total_spin": 1, "sz": 0}, {"momentum": 1}, {"sz": 2}])
def test_the_engine_for_large_sectors_keeps_them_too(sector):
    ring, asked = ple.models.heisenberg(10), {"sector": sector, "precision": 0.02, "seed": 3}
    found = ple.solve(ring, device=qml.device("eigen.lightning", engine="lanczos"), method="qpe", **asked)
    assert abs(found.energy - ple.solve(ring, **asked).energy) <= 0.04
    assert found.energy > -18  # the singlet is at -18.06


def test_trotter_steps_do_not_let_another_spin_in():
    result = ple.solve(SYSTEMS["ring"][0], sector={"total_spin": 1}, evolution=ple.Trotter(), precision=0.05, seed=1)
    assert result.certified
    assert abs(result.energy - levels("ring", {"total_spin": 1})[0][0]) <= result.error


def test_the_start_is_in_the_cost():
    ring, asked = ple.models.heisenberg(6), {"method": "qpe", "min_overlap": 0.01, "precision": 0.5, "seed": 1}
    free, counted = (ple.estimate(ring, sector=sector, **asked).cost for sector in (None, {"sz": 0}))
    assert counted.max_two_qubit_gates > free.max_two_qubit_gates


def test_the_asked_sector_replaces_the_problems_own(hubbard):
    problem = ple.load(hubbard)
    for sector in ({"sz": None}, {"total_spin": 0}):
        assert ple.solve(problem, sector=sector, seed=1).energy == pytest.approx(-1.95314, abs=1e-3)
    assert ple.solve(problem, sector={"electrons": 1}, seed=1).energy == pytest.approx(-1.618034, abs=1e-3)


def test_compare_holds_the_methods_against_the_sectors_level():
    rows = ple.compare(SYSTEMS["ring"][0], ["qpe", "vqe"], sector={"total_spin": 2}, precision=0.01, seed=1)
    assert rows["qpe"].details["true_error"] < 0.01
    assert "cannot keep the sector's total_spin" in rows["vqe"].failure


def test_an_ansatz_of_the_users_own_claims_no_sector():
    method = ple.methods.VQE(ansatz=lambda angles, wires: qml.RY(angles[0], wires[0]), initial=[0.1])
    result = ple.solve(ple.load(DATA / "h2.fcidump"), method=method, precision=0.1, seed=1)
    assert result.sector == {}
    assert any("not known to keep to the sector" in note for note in result.notes)


RING, H2 = ple.models.heisenberg(4), ple.load(DATA / "h2.fcidump")


@pytest.mark.parametrize(
    ("problem", "asked", "message"),
    [
        (ple.models.ising(4), {"sector": {"sz": 0}}, "names sz, which the Hamiltonian does not conserve"),
        (ple.models.ising(4), {"sector": {"electrons": 2}}, "electrons=2 cannot be kept"),
        (ple.models.heisenberg(4, jz=2), {"sector": {"total_spin": 0}}, "names total_spin"),
        (ple.models.heisenberg(4, periodic=False), {"sector": {"momentum": 0}}, "names momentum"),
        (RING, {"sector": {"irrep": 1}}, "names irrep"),
        (RING, {"sector": {"sz": 0.5}}, "empty"),
        (RING, {"sector": {"total_spin": 1.5}}, "empty"),
        (RING, {"sector": {"total_spin": 2, "momentum": 1}}, "empty"),
        (RING, {"sector": {"sz": 0, "parity": -1}}, "empty"),
        (H2, {"sector": {"irrep": 3}}, "empty"),
        (H2, {"sector": {"sz": 0.5}}, "empty"),
        (H2, {"sector": {"total_spin": 2}}, "empty"),
        (RING, {"sector": {"spin": 0}}, "spin"),
        (RING, {"sector": "singlet"}, "must be a dict"),
        (np.diag([1.0, 2, 3]), {"sector": {"parity": 1}}, "whole qubits"),
        (H2.reduced(), {"sector": {"sz": 0}}, "reduced problem"),
        (H2, {"state": "1010", "sector": {"sz": 0}}, "is not in the sector with 2 electrons and sz 0: it has sz 1"),
        (H2, {"state": "1111", "sector": {"electrons": 2}}, "it has 4 electrons"),
        (RING, {"state": "0101", "sector": {"total_spin": 0}}, "no one total_spin"),
        (RING, {"state": lambda: qml.Hadamard(0), "sector": {"sz": 2}}, "no one sz"),
        (RING, {"state": qml.QFT(range(4)), "sector": {"sz": 2}}, "no one sz"),
        (RING, {"state": "random-basis", "sector": {"momentum": 0}}, "Basis states have no one momentum"),
    ],
)
def test_a_sector_that_cannot_be_had_is_refused(problem, asked, message):
    with pytest.raises(ple.InputError, match=message):
        ple.solve(problem, **asked)


def test_the_command_line(hubbard, capsys):
    assert main(["solve", str(hubbard), "--sector", "sz=any,total-spin=0/2", "--levels", "2", "--seed", "1"]) == 0
    assert capsys.readouterr().out.startswith("Lowest 2 levels with 4 electrons and total spin 0: -1.95")


def test_an_ions_start_is_not_held_to_the_files_sz():
    result = ple.solve(H2, state="1000", seed=1)
    assert result.certified
    assert (result.scope, result.labels[0]["electrons"]) == ("that the start reaches", 1)
