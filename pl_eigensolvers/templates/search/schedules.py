"""The angles of amplitude amplification. One iteration turns the target by β, then the start by α."""

import math

import numpy as np

SCHEDULES = ("fixed-point", "grover", "pi/3")


def _width(iterations: int, delta: float) -> float:
    """acosh of T_{1/L}(1/√δ). Its tanh is the least amplitude that the search is sure to amplify."""
    return math.acosh(1 / math.sqrt(delta)) / (2 * iterations + 1)


def angles(schedule: str, iterations: int, delta: float) -> list[tuple[float, float]]:
    """(β, α) for each iteration."""
    if schedule == "grover":
        return [(math.pi, math.pi)] * iterations
    if schedule == "pi/3":  # Grover's recursion U ← U R_start U† R_target U, unrolled
        turns: list[float] = []
        while len(turns) < 2 * iterations:
            turns = [*turns, math.pi / 3, *(-turn for turn in reversed(turns)), math.pi / 3, *turns]
        return list(zip(turns[: 2 * iterations : 2], turns[1 : 2 * iterations : 2], strict=True))
    # Eq. (5) of Jin et al., from Yoder, Low and Chuang, PRL 113, 210501 (2014).
    slopes = np.tan(2 * np.pi * np.arange(1, iterations + 1) / (2 * iterations + 1))
    alphas = (-2 * np.arctan2(1, slopes * math.tanh(_width(iterations, delta)))).tolist()
    return list(zip(reversed(alphas), alphas, strict=True))


def iterations_for(overlap: float, delta: float) -> int:
    """The fewest fixed-point iterations that succeed with probability 1 − δ from this squared overlap up."""
    if overlap >= 1 - delta:
        return 0
    return math.ceil((math.acosh(1 / math.sqrt(delta)) / math.atanh(math.sqrt(overlap)) - 1) / 2)


def success(overlap: np.ndarray, iterations: int, delta: float) -> np.ndarray:
    """1 − δ·T_L(T_{1/L}(1/√δ)·√(1 − overlap))², the success of the fixed-point schedule."""
    width = _width(iterations, delta)
    sine = np.sqrt(math.sinh(width) ** 2 - overlap * math.cosh(width) ** 2 + 0j)  # no digit of a tiny overlap is lost
    return 1 - delta * np.cosh((2 * iterations + 1) * np.arcsinh(sine)).real ** 2


def sure_overlap(iterations: int, delta: float) -> float:
    """From this squared overlap up, the fixed-point schedule succeeds with probability 1 − δ or more."""
    return math.tanh(_width(iterations, delta)) ** 2
