"""A constant that decided the circuits of format 1 is either frozen in api/format1/, or may not change yet."""

import json
import shutil
from importlib import import_module

import pytest

import pl_eigensolvers as ple
from tests.released.runs import RELEASE, RUNS

FROZEN = {
    "resonance.stages": ["THRESHOLD"],
    "resonance.scan": ["CELLS_AT_ONCE", "FIRST_STARTS"],
    "resonance.spectroscopy": ["CHECK_SHOTS", "ENOUGH"],
    "inverse.iteration": ["SQUEEZING", "CUTOFF", "ATTEMPTS", "MORE_STEPS", "SLOPE"],
    "inverse.shift_search": ["EXPECTED", "HELD_UP"],
    "inverse.heralded_energy": ["PILOT", "GROWTH", "ERRORS_IN_PRECISION"],
    "inverse.hybrid": ["TOP_UPS", "TOP_UP_FACTOR", "RANDOM_STARTS"],
    "vqe.optimisation": ["PILOT_SHOTS", "PATIENCE"],
    "phase.iterative": ["NOISY_LEFTOVER"],
}


def module(name):
    return import_module(f"pl_eigensolvers.methods.{name}")


@pytest.mark.parametrize(
    "name", ["resonance-trotter", "resonance-known", "inverse-grid", "hybrid-rounds", "hybrid-random", "vqe-molecule"]
)
def test_frozen_constants_may_be_tuned(name, tmp_path, monkeypatch):
    for place, constants in FROZEN.items():
        for constant in constants:
            value = getattr(module(place), constant)
            monkeypatch.setattr(module(place), constant, type(value)(value / 3))
    (problem, keywords), path = RUNS[name], shutil.copy(RELEASE / f"{name}.jsonl", tmp_path / "run.jsonl")
    result, stored = ple.solve(problem(), checkpoint=path, **keywords), ple.Result.load(RELEASE / f"{name}.json")
    assert (result.energy, result.cost.shots) == (pytest.approx(stored.energy, abs=1e-9), stored.cost.shots)
    assert path.read_bytes() == (RELEASE / f"{name}.jsonl").read_bytes()


def test_the_other_constants_are_still_the_releases():
    for place, constant, value in map(str.split, (RELEASE / "constants.txt").read_text().splitlines()):
        if constant not in FROZEN.get(place, ()):
            advice = f"{place}.{constant} decides stored runs: freeze its choice in api/format1/, and list it here"
            assert getattr(module(place), constant, None) == pytest.approx(json.loads(value), rel=1e-6), advice
