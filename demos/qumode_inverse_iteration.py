"""Redraws Figures 2 to 6, B1 and E1 of "Inverse iteration quantum eigensolvers assisted with a continuous variable".

The paper is arXiv:2010.03236. It adds its shift to H, so its 1.68 is `shift=-1.68`, or `near=-1.68`, here.
"""

from itertools import product
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qml
from common import COLOURS, EXACT, options, save

import pl_eigensolvers as ple
from pl_eigensolvers import qumode
from pl_eigensolvers.methods import Inverse

SMALL = options().small
CHEMICAL = 1.6e-3
H2 = ple.models.h2_two_qubit(0.75)
SINGLET = np.array([0, 1, -1, 0]) / np.sqrt(2)
PAPER = Inverse(squeezing=10, cutoff=20, steps=3)


def spectrum(problem: ple.Problem) -> np.ndarray:
    return np.linalg.eigvalsh(problem.matrix().toarray())


def iterate(steps: int, problem: ple.Problem = H2, start: Any = SINGLET, noise: Any = None, **step: Any) -> np.ndarray:
    """The error of the energy, and the success probability, after each step: exact values, with no shots."""
    gates = [qml.StatePrep(start, problem.wires), *[ple.QumodeStep(problem, "mode", **step)] * steps]
    readings = [qml.expval(problem.operator()), qumode.success_probability()]
    tapes = [qml.tape.QuantumScript(gates[: 2 + count], readings) for count in range(steps)]
    energies, successes = np.transpose(qml.execute(tapes, qml.device("eigen.fock", **(noise or {}))))
    return np.array([energies - spectrum(problem)[0], successes])


def panels(*labels: tuple[str, str]) -> Any:
    """Axes with these labels, two in a row."""
    rows, columns = -(-len(labels) // 2), min(2, len(labels))
    axes = plt.subplots(rows, columns, figsize=(5 * columns, 4.3 * rows), layout="constrained", squeeze=False)[
        1
    ].ravel()
    for ax, (across, up) in zip(axes, labels, strict=True):
        ax.set(xlabel=across, ylabel=up)
    return axes


def by_step(ax: Any, values: np.ndarray, label: str, style: str = "o-") -> None:
    steps = range(1, len(values) + 1)
    ax.semilogy(steps, np.abs(values), style, label=label)
    ax.set_xticks(steps)


def finish(axes: Any, name: str, title: str) -> None:
    for ax in axes:
        if ax.get_ylabel() == "Error (Ha)":
            ax.axhline(CHEMICAL, color="grey", linestyle=":", label="chemical accuracy")
    axes[0].figure.suptitle(f"Figure {name}: {title}")
    save(axes[0].figure, f"qumode_figure_{name.lower()}")
    plt.close(axes[0].figure)


def hydrogen() -> None:
    curve, rates = axes = panels(("Bond length (Å)", "Energy (Ha)"), ("Step", "Error (Ha)"))
    lengths = ple.models.h2_bond_lengths()[:: 9 if SMALL else 1]
    problems = [ple.models.h2_two_qubit(length) for length in lengths]
    found = [
        ple.solve(p, state=SINGLET, method=PAPER, precision=CHEMICAL, seed=k).energy for k, p in enumerate(problems)
    ]
    exact = np.array([spectrum(problem)[0] for problem in problems])
    print(f"Figure 2: the largest error at {len(lengths)} bond lengths is {1e3 * np.abs(found - exact).max():.2f} mHa")
    curve.plot(lengths, exact, **EXACT, label="exact")
    curve.plot(lengths, found, ".", color=COLOURS["inverse"], label="three steps, with shots")
    for ratio, shift in [(2, 2.74), (4, 1.68), (8, 1.37)]:
        by_step(rates, iterate(4, cutoff=20, shift=-shift)[0], f"E0/E1 = 1/{ratio}")
    finish(axes, "2", "H2 along its bond, and how the shift sets the speed")


def squeezing() -> None:
    axes = panels(("Step", "Error (Ha)"), ("Step", "Success probability"))
    for (colour, factor), cutoff in product(enumerate([6, 8, 10]), [20, None]):
        curves = iterate(4, squeezing=factor, cutoff=cutoff, shift=-1.68)
        print(
            f"Figure 3: s = {factor}, cutoff {cutoff}: error {curves[0, 2]:.2e}, success {curves[1, 2]:.2e} at step 3"
        )
        for ax, values in zip(axes, curves, strict=True):
            by_step(ax, values, f"s = {factor}, cutoff {cutoff}", f"C{colour}o-" if cutoff else f"C{colour}x--")
    finish(axes, "3", "squeezing s and cutoff, for H2")


def noise() -> None:
    lossy, depolarised = axes = panels(*[("Step", "Error (Ha)")] * 2)
    steps, scales = (1, [1, 3]) if SMALL else (3, [1, 3, 5])
    step = {"cutoff": 5 if SMALL else 20, "shift": -1.37, "evolution": ple.Trotter(1, 4 if SMALL else 20)}
    clean = iterate(steps, **step)[0]
    for ax in axes:
        by_step(ax, clean, "no noise")
    for loss in [1e-3] if SMALL else [1e-4, 1e-3]:
        errors = iterate(steps, noise={"loss": loss}, **step)[0]
        by_step(lossy, errors, f"loss {loss:g}")
        print(f"Figure 4: error {errors[-1]:.2e} with loss {loss:g}, and {clean[-1]:.2e} without")
    folded = np.array([iterate(steps, noise={"depolarising": 1e-4}, noise_scale=k, **step)[0] for k in scales])
    mitigated = np.array([qml.noise.richardson_extrapolate(scales, errors) for errors in folded.T])
    print(f"Figure 4: error {folded[0, -1]:.2e} with depolarising 1e-4, and {mitigated[-1]:.2e} extrapolated")
    by_step(depolarised, folded[0], "depolarising 1e-4")
    by_step(depolarised, mitigated, "extrapolated to zero noise")
    finish(axes, "4", "H2 under photon loss and under depolarising noise")


def trotter_error() -> None:
    axes = panels(*[("Trotter steps n", "Error (units of H)")] * 2)
    rng, counts = np.random.default_rng(1), np.array([20, 30, 40, 60, 80, 120, 160])
    minus = np.array([1, -1, -1, 1, -1, 1, 1, -1]) / np.sqrt(8)
    models = {"all 1": ple.models.ising(3), "random": ple.models.ising(3, j=rng.random(3), h=rng.random(3))}
    for ax, (name, problem) in zip(axes, models.items(), strict=True):
        step = {"cutoff": 20, "shift": spectrum(problem)[0] - 0.2}
        errors = np.array([iterate(6, problem, minus, evolution=ple.Trotter(1, n), **step)[0, -1] for n in counts])
        print(
            f"Figure 5: parameters {name}: the error falls as n^{np.polyfit(np.log(counts), np.log(errors), 1)[0]:.2f}"
        )
        ax.loglog(counts, errors, "*", color=COLOURS["inverse"], label=f"parameters {name}")
        ax.loglog(counts, errors[-1] * (counts[-1] / counts) ** 2, **EXACT, label="1/n²")
        ax.set_xticks(counts, map(str, counts), minor=False)
        ax.set_xticks([], minor=True)
    finish(axes, "5", "the Trotter error for three Ising spins")


def kitaev() -> None:
    (ax,) = axes = panels(("Field h", "Energy (units of H)"))
    fields, fine = np.linspace(0, 2, 3 if SMALL else 21), np.linspace(0, 2, 41)
    ax.plot(fine, [spectrum(ple.models.kitaev(3, h=h))[:2] for h in fine], **EXACT, label="the two lowest exact levels")
    for style, name, method in [("x", "three steps, s = 10", PAPER), (".", "left to itself", Inverse())]:
        rings = [(ple.models.kitaev(3, h=h), np.ones(8) if h < 1 else "000") for h in fields]
        found = np.array([ple.solve(ring, state=start, method=method, seed=1).energy for ring, start in rings])
        print(f"Figure 6: {name}: largest error {np.abs(found - [spectrum(ring)[0] for ring, _ in rings]).max():.1e}")
        ax.plot(fields, found, style, color=COLOURS["inverse"], label=name)
    finish(axes, "6", "the Kitaev ring of three sites")


def resource() -> None:
    axes = panels(
        ("Cutoff", "Fidelity"),
        ("Momentum p", "Wave function"),
        ("Step", "Error (Ha)"),
        ("Eigenvalue less the shift", "|Factor| of one step"),
    )
    whole, momenta, energies = qumode.resource_state(5), np.linspace(-6, 16, 400), np.linspace(0.05, 4, 200)

    @qml.qnode(qml.device("eigen.fock"))
    def prepared(cutoff: int) -> Any:
        qumode.prepare_by_displacements(qumode.resource_state(5, cutoff), "mode")
        return qml.state()

    cutoffs = [2, 5, 10] if SMALL else [2, 5, 10, 15, 20, 30, 40, 60, 80]
    fidelities = [abs(np.vdot(whole.amplitudes(len(state)), state)) ** 2 for (state,) in map(prepared, cutoffs)]
    print("Figure B1: fidelity by cutoff:", {n: round(float(f), 3) for n, f in zip(cutoffs, fidelities, strict=True)})
    axes[0].plot(cutoffs, fidelities, "o-", label="by displacements and creation operators")
    for cutoff in [5, 10, 20, 40, None]:
        label, step = f"cutoff {cutoff}", ple.QumodeStep(H2, "mode", squeezing=5, cutoff=cutoff)
        axes[1].plot(momenta, qumode.resource_state(5, cutoff).wave_function(momenta).real, label=label)
        by_step(axes[2], iterate(4, squeezing=5, cutoff=cutoff, shift=-1.68)[0], label)
        axes[3].plot(energies, np.abs(step.filter(energies)), label=label)
    axes[3].plot(energies, np.sqrt(2 / np.pi) / (5 * energies), "k:", label="ideal inverse")
    axes[3].set_ylim(0, 0.8)
    finish(axes, "B1", "the mode's state at a finite cutoff")


def hybrid() -> None:
    """Eq. E.2 from exact Hadamard tests: at long times the flat sum nearly cancels, and shot noise would hide it."""
    against_steps, against_time = axes = panels(("Step", "Error (Ha)"), ("Longest time φ_max", "Error (Ha)"))
    energies, vectors = np.linalg.eigh(H2.matrix().toarray())
    ideal = (vectors.T @ SINGLET) ** 2 / (energies + 1.68) ** (2 * np.arange(1, 4)[:, None])
    ideal = ideal @ (energies - energies[0]) / ideal.sum(axis=1)
    by_step(against_steps, ideal, "ideal inverse", "k--")
    against_time.axhline(ideal[-1], color="k", linestyle="--", label="ideal inverse")

    spacing, terms = 0.1, np.arange(10, 51 if SMALL else 401, 5)
    start, readings = qml.StatePrep(SINGLET, [0, 1]), [qml.expval(qml.Z(2)), qml.expval(qml.Z(2) @ H2.operator())]
    tests = [ple.HadamardTest(H2, 2, time=spacing * k, shift=-1.68) for k in range(3 * terms[-1])]
    tapes = [qml.tape.QuantumScript([start, test], readings) for test in tests]
    signal = np.array(qml.execute(tapes, qml.device("eigen.fock")))  # real weights need only the real parts

    def errors(weights: np.ndarray) -> np.ndarray:
        found, power = [], np.ones(1)
        for _ in range(3):
            power = np.convolve(power, weights)
            differences = np.abs(np.arange(1 - len(power), len(power)))
            norm, energy = np.correlate(power, power, "full") @ signal[differences]
            found.append(energy / norm - energies[0])
        return np.array(found)

    flat = {count: errors(np.ones(count)) for count in terms}
    damped = {n: errors(np.exp(-((3 * np.arange(n) / n) ** 2)) - (np.arange(n) == 0) / 2) for n in terms}
    shown = [count for count in (50, 100, 200, 400) if count in flat]
    for count in shown:
        by_step(against_steps, flat[count], f"flat, φ_max = {spacing * count:g}")
    for name, curves in [("flat", flat), ("damped", damped)]:
        print(f"Figure E1: {name}:", ", ".join(f"{curves[count][-1]:.1e} at {spacing * count:g}" for count in shown))
        against_time.semilogy(spacing * terms, [abs(c[-1]) for c in curves.values()], label=f"{name}, three steps")
    finish(axes, "E1", "the hybrid method against its longest time")


for figure in (hydrogen, squeezing, noise, trotter_error, kitaev, resource, hybrid):
    figure()
