"""Every template under every wrapper of PennyLane. `check_operation` does the same, but for Trotter circuits."""

from functools import partial

import pennylane as qml
import pytest

import pl_eigensolvers as ple
from pl_eigensolvers.templates.evolution.time_evolution import TimeEvolution
from pl_eigensolvers.templates.phase.joint import JointEstimation
from pl_eigensolvers.templates.phase.taper_state import TaperState
from pl_eigensolvers.templates.preparation.random_start import RandomStart
from pl_eigensolvers.templates.qumode.step import QumodeStep
from tests.first_class import EVOLUTIONS, WRAPPERS, check_wrappers, graph_decomposition
from tests.reference import run

H = 0.3 * qml.I(0) + 0.5 * qml.Z(0) - 0.4 * qml.X(0)
TURN = qml.RX(0.7, 0)


def search(evolution):
    return ple.EigenvalueSearch(H, TURN, [1, 2], window=(-1.2, 0.1), iterations=1, bounds=(-2, 2), evolution=evolution)


def evolving(evolution):
    estimation = ple.PhaseEstimation(H, [1], evolution=evolution)
    return [
        TimeEvolution(H, 0.7, control=1, evolution=evolution),
        ple.HadamardTest(H, 1, time=1.1, evolution=evolution),
        estimation,
        ple.IterativePhaseEstimation(H, [1, 2], evolution=evolution),
        JointEstimation(estimation, ple.PhaseEstimation(2 * H, [2], evolution=evolution)),
        search(evolution),
        ple.Resonance(H, TURN, 1, 2, energy=0.4, coupling=0.3, time=2.5, reference_energy=-1.7, evolution=evolution),
        ple.MomentumGridStep(H, [1, 2], squeezing=1.5, shift=-0.3, evolution=evolution),
    ]


TEMPLATES = [
    *(op for evolution in EVOLUTIONS for op in evolving(evolution)),
    TaperState(ple.Kaiser(3), [0, 1]),
    RandomStart([0, 1], seed=3),
    ple.GridRefinement([0.6, 0.8], [0, 1]),
]


@pytest.mark.slow
@pytest.mark.parametrize("op", TEMPLATES, ids=lambda op: op.name)
def test_every_wrapper(op):
    check_wrappers(op, device="eigen.lightning")


def test_a_search_and_its_adjoint_return_to_zero():
    op = search(ple.Exact())
    with graph_decomposition(True):
        assert run("default.qubit", [op, qml.adjoint(op)], [qml.probs(op.wires)])[0] == pytest.approx(1)


@pytest.mark.parametrize("evolution", EVOLUTIONS, ids=str)
@pytest.mark.parametrize("graph", [False, True])
def test_a_qumode_step_under_the_wrappers_that_need_no_inverse(evolution, graph):
    step, reading = QumodeStep(H, "mode", squeezing=1.5, evolution=evolution), [qml.expval(qml.Z(0))]
    turn = qml.RY(0.9, 0)
    for name, gates in [("pow", [step, step]), ("prod", [turn, step])]:
        with graph_decomposition(graph):
            wrapped = run("eigen.fock", [TURN, WRAPPERS[name](step)], reading)
        assert wrapped == pytest.approx(run("eigen.fock", [TURN, *gates], reading))


def test_a_qnode_as_prepare():
    @qml.qnode(qml.device("default.qubit"))
    def turn(angle):
        qml.RX(angle, 0)
        return qml.state()

    def build(prepare):
        return ple.EigenvalueSearch(H, prepare, [1, 2], window=(-1.2, 0.1), iterations=1, bounds=(-2, 2))

    qml.assert_equal(build(partial(turn, 0.7)), build(TURN))
    with pytest.raises(ple.InputError, match="prepare applies no gate"):
        build(lambda: turn(0.7))
