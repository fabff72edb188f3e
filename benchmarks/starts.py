"""What good starts save, and what the screening of a clear closed shell costs."""

import pl_eigensolvers as ple
from pl_eigensolvers.starts.classical import screened

from .harness import DATA, seconds, target, time_ratio

RING_20 = -35.617546120  # by the Bethe ansatz

ring = ple.solve(ple.models.heisenberg(20), state="mps", min_overlap=0.5, seed=1)
assert ring.certified and abs(ring.energy - RING_20) <= ring.error
target("Ring of 20 spins from DMRG, shots", ring.cost.shots, f"weight {ring.weights[0]:.2f}", at_most=30)

n2 = ple.solve(ple.load(DATA / "n2.fcidump"), state="cisd", min_overlap=0.5, seed=1)
target("N2 from CISD, shots", n2.cost.shots, n2.start, at_most=30)

h10 = ple.load(DATA / "h10.fcidump")
solving = seconds(lambda: ple.solve(h10, seed=1))
time_ratio("Screening h10 against solving it", seconds(lambda: screened(h10)), solving, at_most=0.02)
