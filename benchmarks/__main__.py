"""``python -m benchmarks [NAME ...]`` runs ``measure()`` of each ``bench_NAME.py``."""

import os
import sys
from importlib import import_module
from pathlib import Path


def main() -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    found = sorted(
        path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
    )
    if strays := set(sys.argv[1:]) - set(found):
        sys.exit(f"no benchmark {', '.join(strays)}. There are: {', '.join(found)}")
    missed = 0
    for name in sys.argv[1:] or found:
        print(name, flush=True)
        for figure in import_module(f"benchmarks.bench_{name}").measure():
            bounds = (("≤", figure.at_most), ("≥", figure.at_least))
            target = " ".join(f"{sign} {bound:g}" for sign, bound in bounds if bound is not None)
            verdict = ("met" if figure.is_met else "MISSED") if target else ""
            print(
                f"  {figure.name:<66}{figure.value:>9.3g}  {target:<8} {verdict:<7}{figure.detail}",
                flush=True,
            )
            missed += not figure.is_met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
