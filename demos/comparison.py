"""Every method on H2, LiH and a spin ring."""

from common import DATA, options, picture_path

import pl_eigensolvers as ple

cases = {"h2": (ple.load(DATA / "h2.fcidump"), None)}
if not options().small:
    cases |= {"lih": (ple.load(DATA / "lih.fcidump"), None), "ring": (ple.models.heisenberg(6), "010101")}
for name, (problem, state) in cases.items():
    comparison = ple.compare(problem, state=state, precision=1.6e-3, seed=1)
    print(comparison)
    comparison.plot(picture_path(f"comparison_{name}"))
    print()
