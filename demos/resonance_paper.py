"""Figures 2 to 5 and Table I of Wang, arXiv:1510.00820, from the full circuit.

As in the paper, the target is at energy 1 with amplitude d in the start, all other levels are at E′ + 1/2, and the
coupling is c = d^α. The paper's ε0 = 0 amplifies nothing, so the figures put the reference energy far below.
"""

import warnings

import numpy as np
import pennylane as qml
from common import options, save
from matplotlib.figure import Figure
from scipy.optimize import brentq

import pl_eigensolvers as ple

SMALL = options().small
DEVICE = qml.device("eigen.lightning")
TABLE = [(0.01, 0.7, 3925), (0.02, 0.6, 815), (0.05, 0.5, 140), (0.1, 0.35, 35), (0.2, 0.2, 11), (0.4, 0, 4)]
STYLES = {0: "k-", 0.5: "r--", 1: "b:"}
ISOLATED = -1e6
SUCCESS = "Success probability P"


@np.vectorize
def success(d: float, alpha: float, others: float, time: float, reference: float | None = ISOLATED) -> float:
    """The probability that the probe decays and leaves the target."""
    hamiltonian, prepare = np.diag([1, others + 0.5]), qml.RY(2 * np.arccos(d), 0)
    op = ple.Resonance(hamiltonian, prepare, 1, 2, energy=1, coupling=d**alpha, time=time, reference_energy=reference)
    return DEVICE.execute(qml.tape.QuantumScript([op], [qml.probs([1, 0])]))[0]


def transfer_time(d: float, alpha: float) -> float:
    """π/(2·c·d)."""
    return np.pi / 2 / d ** (1 + alpha)


def least_exponent(d: float, others: float, goal: float) -> float:
    """The α at which the success at the transfer time reaches the goal; 0 if it does already there."""

    def shortfall(alpha: float) -> float:
        return goal - success(d, alpha, others, transfer_time(d, alpha))

    return 0.0 if shortfall(0) <= 0 else brentq(shortfall, 0, 2, xtol=0.03 if SMALL else 2e-3)


def table_one() -> None:
    """The paper's rows, for which it gives a success of 0.99."""
    print("Table I, with E′ = 20\n    d     α     t   1/d²   ε0 = 0  ε0 = −1000  default ε0")
    for d, alpha, time in TABLE:
        with warnings.catch_warnings(action="ignore"):  # the first column is the case that the template warns of
            paper, far, default = (success(d, alpha, 20, time, reference) for reference in (0, -1000, None))
        print(f"{d:5} {alpha:5} {time:5} {d**-2:6.0f} {paper:8.4f} {far:11.4f} {default:11.4f}")


def main() -> None:
    """Print the table and draw the figures."""
    table_one()
    figure = Figure(figsize=(13, 8.5), layout="constrained")
    axes = figure.subplot_mosaic("aaabbb;334455")
    side, points = (7, 12) if SMALL else (48, 150)

    for name, alpha, highest in [("a", 1, 3.5), ("b", 0, 300)]:
        times = np.linspace(0.01, 4, side) * transfer_time(0.01, alpha)
        others = np.linspace(0.5, highest, side)
        heights = success(0.01, alpha, others[:, None], times)
        mesh = axes[name].pcolormesh(times, others, heights, vmin=0, vmax=1, shading="gouraud")
        axes[name].set(
            xlabel="Time t", ylabel="Energy of the other levels E′", title=f"Figure 2({name}): d = 0.01, α = {alpha}"
        )
    figure.colorbar(mesh, ax=axes["b"], label=SUCCESS)

    others, times = 0.5 + np.geomspace(1e-3, 1e3, points), np.linspace(0.1, 400, 4 * points)
    for alpha, style in STYLES.items():
        heights = success(0.01, alpha, others, transfer_time(0.01, alpha))
        axes["3"].semilogx(others - 0.5, heights, style, label=f"α = {alpha}")
        axes["4"].plot(times, success(0.1, alpha, 5, times), style, label=f"α = {alpha}")
    axes["4"].plot(times, np.sin(0.01 * times) ** 2, color="0.8", linewidth=4, zorder=0, label="sin²(cdt) for α = 1")
    axes["3"].set(xlabel="Gap E′ − 1/2", ylabel=SUCCESS, title="Figure 3: d = 0.01, t = π/(2cd)")
    axes["4"].set(xlabel="Time t", ylabel=SUCCESS, title="Figure 4: d = 0.1, E′ = 5")

    amplitudes = [0.01, 0.1, 0.4] if SMALL else [0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4]
    for others, style in [(2, "ks-"), (5, "ro-"), (10, "b^-"), (20, "c*-")]:
        axes["5"].plot(amplitudes, [least_exponent(d, others, 0.9) for d in amplitudes], style, label=f"E′ = {others}")
    axes["5"].set(
        xlabel="Amplitude d of the target in the start",
        ylabel="Exponent α of the coupling",
        title="Figure 5: the α that gives P = 0.9",
    )
    figure.suptitle("Resonance: the chance that the probe decays and leaves the target (Wang, arXiv:1510.00820)")
    save(figure, "resonance_paper")


if __name__ == "__main__":
    main()
