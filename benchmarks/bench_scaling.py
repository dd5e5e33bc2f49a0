"""How time and memory grow with the joints and with the duration."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from tests.support.files import joint, link, write_scenario, write_urdf

import freefloat
from benchmarks.bench_step import MOVING
from benchmarks.figures import Figure, best_times
from benchmarks.processes import cost_of

STEPS = 10_000


def snake(folder: Path, joints: int) -> Path:
    """A 4 m arm of 7 kg in a gentle coil, under pose control."""
    length, parts = 4 / joints, [link("link0", 200, (30, 30, 30))]
    for index in range(1, joints + 1):
        axis = ("0 0 1", "0 1 0", "1 0 0")[index % 3]
        parts.append(link(f"link{index}", 7 / joints, (0.1 / joints,) * 3, f"{length / 2} 0 0"))
        parts.append(
            joint(f"j{index}", f"link{index - 1}", f"link{index}", xyz=f"{length} 0 0", axis=axis)
        )
    return write_scenario(
        folder / f"{joints}.yaml",
        duration=STEPS / 100,
        robot={"urdf": str(write_urdf(folder / f"{joints}.urdf", parts))},
        initial={"joints": {f"j{index}": 6 / joints for index in range(1, joints + 1)}},
        task={
            "kind": "workspace",
            "reference": {"kind": "quintic", "offset": [0.1, 0.1, 0], "time": STEPS / 100},
        },
    )


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        short, long = snake(folder, 7), snake(folder, 70)
        if {freefloat.simulate(path).outcome for path in (short, long)} != {"succeeded"}:
            raise RuntimeError("a snake arm did not finish its move")
        few, many = best_times(lambda: freefloat.simulate(short), lambda: freefloat.simulate(long))
        detail = f"{few / STEPS * 1e6:.1f} µs, {many / STEPS * 1e6:.1f} µs a step"
        yield Figure("step with 70 joints / with 7", many / few, detail, at_most=20)

        brief, lasting = best_times(
            lambda: freefloat.simulate("workspace_pose", MOVING | {"duration": 360}),
            lambda: freefloat.simulate("workspace_pose", MOVING | {"duration": 3600}),
            rounds=3,
        )
        yield Figure(
            "an hour / six minutes, in time",
            lasting / brief,
            f"{brief:.2f} s, {lasting:.2f} s",
            at_most=11,
        )

        runs = {seconds: folder / f"run{seconds}" for seconds in (360, 3600)}
        recorded = [
            cost_of("simulate", "workspace_pose", "--set", f"duration={s}", "--out", out)
            for s, out in runs.items()
        ]
        analysed = [cost_of("report", out) for out in runs.values()]
        for name, (small, large) in (("streaming to a bag", recorded), ("analysing it", analysed)):
            detail = ", ".join(f"{c.megabytes:.0f} MB in {c.seconds:.1f} s" for c in (small, large))
            yield Figure(
                f"an hour / six minutes, in memory, {name}",
                large.megabytes / small.megabytes,
                detail,
                at_most=1.1,
            )
