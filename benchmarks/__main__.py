"""Every benchmark, each in a process of its own. Run `python -m benchmarks` on a quiet machine."""

import subprocess
import sys

for name in (
    "spins",
    "phase_estimation",
    "search",
    "resonance",
    "qumode",
    "grids",
    "hardware",
    "reading",
    "problems",
    "comparison",
    "molecules",
    "levels",
    "qubitization",
    "observables",
    "sampled_krylov",
    "starts",
):
    print(f"\n{name}", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
