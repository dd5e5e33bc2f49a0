"""Draws docs/images/NAME.png from what the examples of docs/guides/NAME.md leave behind.

Give the names of some guides, or none for all of them.
"""

import contextlib
import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import examples
import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import freefloat
from freefloat.recording.recording import Recording
from freefloat.referee.drift import Drifts
from freefloat.referee.goals import HillFrame
from freefloat.referee.truth import Truth
from freefloat.scenario.setup import Setup
from freefloat.studies.identification.study import Identification

DOCS = Path(__file__).resolve().parents[1]
HEIGHT = 420
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"]
STYLE = {
    "axes.prop_cycle": plt.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "font.size": 12,
}


def time_lapse(folder, size=(720, HEIGHT), options=()):
    file = f"{folder}-time-lapse.png"
    command = [sys.executable, "-m", "freefloat", "export", folder, "--out", file, "--overwrite"]
    subprocess.run([*command, *options], check=True, capture_output=True)
    image = Image.open(file).convert("RGB")
    image.thumbnail(size, Image.Resampling.LANCZOS)
    return image


def chart(title, lines, width=480, x_label="Time (s)", more=lambda axes: None, **style):
    """``lines`` has the x and y of each, by its label."""
    with plt.rc_context(STYLE):
        figure, axes = plt.subplots(figsize=(width / 100, HEIGHT / 100), layout="constrained")
        for label, (x, y) in lines.items():
            axes.plot(x, y, label=label, **style)
        axes.set(title=title, xlabel=x_label)
        more(axes)
        if len(lines) > 1:
            figure.legend(loc="outside lower center", ncols=3)
        figure.canvas.draw()
    image = Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")
    plt.close(figure)
    return image


def signal(folder, name, labels="xyz", scale=1.0):
    run = freefloat.load(folder)
    columns = zip(labels, run.signals[name].T, strict=True)
    return {label: (run.time, scale * values) for label, values in columns}


def motion(folder, title, *arguments):
    return time_lapse(folder), chart(title, signal(folder, *arguments))


def capture():
    lines = signal("capture", "grasp_distance", ["distance"])
    logarithmic = chart("Hand to fixture (m)", lines, more=lambda axes: axes.set_yscale("log"))
    return time_lapse("capture"), logarithmic


def navigation():
    run = freefloat.load("navigation")
    target = "package://freefloat_bringup/urdf/target_satellite.urdf"
    drawn = freefloat.Robot.from_urdf(target)
    shift = run.scenario.to_dict()["bodies"]["target"]["plant"]["misplaced"][0]["position"]

    def fixture(q, body_q, offset):
        base = run.robot.pose(q, "base_link")
        return (np.linalg.solve(base, drawn.pose(body_q, "fixture")) @ [*offset, 1])[:, :3]

    found = fixture(run.estimate.q, run.estimate.body("target")[0], [0, 0, 0])
    error = 1e3 * np.linalg.norm(found - fixture(run.q, run.body("target")[0], shift), axis=1)
    free = run.time < run.metrics["grasp_time_s"]

    def more(axes):
        axes.set_yscale("log")
        first = run.readings["wrist"].time[0]
        axes.axvspan(first, run.time[free][-1], color="0.92")
        axes.text(first + 0.4, 0.95, "The wrist sees", transform=axes.get_xaxis_transform())

    lines = {"error": (run.time[free], error[free])}
    return time_lapse("navigation"), chart("Error of the fixture's place (mm)", lines, more=more)


def faults():
    run = freefloat.load("stuck")

    def events(axes):
        axes.axvspan(8, run.faults[0].time, color="0.85")
        axes.text(
            7.6,
            0.7,
            "The valve is open,\nand not yet found",
            ha="right",
            transform=axes.get_xaxis_transform(),
        )

    lines = {"across the way": (run.time, 1e3 * run.q[:, 1])}
    return [chart("The platform's distance from its straight way (mm)", lines, 900, more=events)]


def mujoco():
    spins = signal("jaws", "spins", ["target", "base", "relative"], DEGREES)
    held = time_lapse("jaws", options=["--span", "19", "34"])
    return held, chart("Angular speed (°/s)", spins)


def servicing():
    run = freefloat.load("mission")
    q, v = run.body("target")
    distance = np.linalg.norm(run.q[:, :3] - q[:, :3], axis=1)
    rate = np.degrees(np.linalg.norm(v[:, 3:6], axis=1))
    starts = run.time[np.flatnonzero(np.diff(run.signals["step"][:, 0]))]

    def steps(axes):
        for start, name in zip(starts, ("rendezvous", "capture", "detumble", "hold"), strict=True):
            axes.axvline(start, color="0.8", zorder=0)
            place = axes.get_xaxis_transform()
            axes.text(start + 3, 0.5, name, color="0.35", rotation=90, transform=place)
        axes.set_ylim(bottom=0)

    return (
        chart("Range to the target (m)", {"range": (run.time, distance)}, 600, more=steps),
        chart("The target's spin (°/s)", {"spin": (run.time, rate)}, 600),
    )


def approaches():
    run = freefloat.load("safe")
    setup = Setup.load("safe.yaml")
    states = np.hstack([run.q, run.v, *run.body("target")])
    rows = Truth.of_states(run.time, states, np.empty((len(states), 0)))[::200]
    drifts = Drifts(setup.rules, HillFrame("target"), 600.0)
    path = run.signals["hill_position"]

    def surroundings(axes):
        for drift in drifts.paths(rows[::3], np.linspace(0, 600, 60)):
            axes.plot(drift[:, 1], drift[:, 0], color="0.7", linewidth=0.6, zorder=0)
        ring = np.exp(1j * np.linspace(0, 2 * np.pi, 100))
        for radius, style in ((5, ":"), (5 + drifts.extents(rows).max(), "-")):
            axes.plot(radius * ring.real, radius * ring.imag, style, color="#d55e00", linewidth=1)
        cone = -15 * np.r_[0, np.exp(1j * np.radians(np.linspace(-10, 10, 9))), 0]
        axes.plot(cone.real, cone.imag, color="#009e73", linewidth=1)
        axes.set(xlim=(-31, 9), ylim=(-9, 15), aspect="equal", xlabel="Along the track (m)")

    now, nearest = drifts.nearest(rows)
    ranges = {"now": (rows.time, now), "in 600 s of drift": (rows.time, nearest.ranges)}
    above = {"path": (path[:, 1], path[:, 0])}
    return (
        chart("Outwards (m), with the drifts", above, 600, more=surroundings),
        chart("How near a link can be (m)", ranges, 600, more=lambda axes: axes.set_ylim(0)),
    )


def berthing():
    run = freefloat.load("berthing")
    along, across = run.signals["berth/gap"].T
    is_near = np.hypot(along, across) < 0.15
    lines = {
        "along the axis": (run.time[is_near], 1e3 * along[is_near]),
        "across it": (run.time[is_near], 1e3 * across[is_near]),
    }
    during = run.time[np.isfinite(along)]
    way = time_lapse("berthing", options=["--span", f"{during[0]:g}", f"{during[-1]:g}"])
    return way, chart("From the ring to the berth (mm)", lines)


def refuelling():
    run = freefloat.load("refuelling")
    lines = {}
    for step in ("insert", "withdraw"):
        depth = 41 - 1e3 * run.signals[f"{step}/gap"][:, 0]
        is_near = depth > -10
        lines[step] = depth[is_near], run.signals[f"{step}/force"][is_near, 0]
    return [chart("Force at the hand (N)", lines, 900, "Depth of the nozzle's tip (mm)")]


def plant():
    lines = signal("soft", "contact_force", ["impedance law"])
    lines |= signal("stiff", "contact_force", ["pose law"])
    return [chart("Contact force (N)", lines, 900)]


def identification():
    lines = {}
    for name in ("before", "after"):
        run = freefloat.load(name)
        lines[name] = run.time, 1e3 * np.abs(run.signals["position_error"]).max(axis=1)
    return [chart("The hand's error, on its worst axis (mm)", lines, 900)]


def calibration():
    recordings = [Recording(Path("trial"))]
    found = Identification(recordings, ["thrusters", "friction", "tilt", "marker", "zeros"])
    valves = [each for each in found.calibration.asked if each.unknown.part == "thrust"]

    def forces(axes):
        axes.bar([x.unknown.name for x in valves], [x.value for x in valves])
        axes.axhline(valves[0].unknown.stated, color="0.35", linestyle=":")

    lines = {}
    for label, misses in zip(
        ("stated", "calibrated"), found.calibration.predictions["trial"], strict=True
    ):
        errors = 1e3 * np.linalg.norm(misses.position, axis=1)
        lines[label] = 1 + np.arange(len(errors)), errors
    return (
        chart("Each valve's force (N), and the stated one", {}, 520, "", forces),
        chart("Error 5 s ahead (mm)", lines, 480, "Start of the prediction (s)"),
    )


def campaigns():
    with Path("study/runs.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    delay, scale, error = (
        np.array([float(row[key]) for row in rows])
        for key in ("sensors.delay", "plant.mass_scale.end_effector", "peak_position_error_m")
    )
    lines = {
        f"{1e3 * each:g} ms of delay": (scale[delay == each], 1e3 * error[delay == each])
        for each in np.unique(delay)
    }
    factor = "Factor on the hand's mass"
    return [chart("Peak position error (mm)", lines, 900, factor, marker="o", linestyle="")]


def benchmark():
    sizes = "small", "medium", "large"
    for size in sizes:
        freefloat.simulate(f"benchmark/{size}_derelict_standard").save(size)
    return [time_lapse(size, (400, HEIGHT)) for size in sizes]


def trackers():
    run = freefloat.load("trial")
    coast = 1e3 * run.metrics["fss_coast_speed_mps"]
    lines = {
        "from the poses": (run.time, 1e3 * np.hypot(*run.v[:, :2].T)),
        f"fitted coast, {coast:.1f} mm/s": (run.time[[0, -1]], [coast, coast]),
    }
    return [chart("The vehicle's speed (mm/s)", lines, 900)]


def mission():
    with Path("tour/schedule.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))

    def schedule(axes):
        colours = dict(zip(sorted({row["kind"] for row in rows}), COLOURS, strict=False))
        bars = {}
        for row in rows:
            left, arrived = float(row["departure_day"]), float(row["arrival_day"])
            bars[f"{row['kind']} transfer"] = axes.barh(
                row["servicer"], arrived - left, 0.5, left, color=colours[row["kind"]]
            )
            [bars["arrival"]] = axes.plot(arrived, row["servicer"], "ko", markersize=4)
        axes.invert_yaxis()
        axes.figure.legend(bars.values(), bars, loc="outside lower center", ncols=4)

    return [chart("Each servicer's tour", {}, 900, "Day", schedule)]


def alone(folder, *options):
    return [time_lapse(folder, (900, 560), options)]


DEGREES = np.degrees(1)
ENVISAT_VIEW = ["--span", "0", "250", "--camera", "125", "20"]
JOINTS = ["joint1", "joint2", "joint3"]
PICTURES = {
    "control": lambda: motion("goal", "The hand's error (mm)", "position_error", "xyz", 1e3),
    "whole-body": lambda: motion("wheels", "Wheel speeds (rpm)", "wheel_speeds", "xyz", 30 / np.pi),
    "planning": lambda: motion("detour", "The base's yaw (°)", "base_rotation", "z", DEGREES),
    "capture": capture,
    "derelicts": lambda: [time_lapse("envisat", (1100, 900), ENVISAT_VIEW)],
    "navigation": navigation,
    "faults": faults,
    "servicing": servicing,
    "cooperative": lambda: motion("bar", "The wheel's torque (N·m)", "wheel_torque", "z"),
    "grasp-and-place": lambda: alone("grasp"),
    "perseus": lambda: motion("swing", "The vehicle's speed (m/s)", "speed", ["speed"]),
    "plant": plant,
    "mujoco": mujoco,
    "identification": identification,
    "campaigns": campaigns,
    "benchmark": benchmark,
    "learning": lambda: alone("steer", "--camera", "20", "60"),
    "mission": mission,
    "viewing": lambda: alone("crate"),
    "testbed": lambda: motion("rehearsal", "Joint errors (mrad)", "joint_error", JOINTS, 1e3),
    "approaches": approaches,
    "berthing": berthing,
    "refuelling": refuelling,
    "trackers": trackers,
    "calibration": calibration,
    "extending": lambda: motion("unfold", "The base's turn (°)", "base_rotation", "xyz", DEGREES),
}


SECOND_PICTURES = {"refuelling": "berthing"}  # With the guide that each is in.


def draw(name):
    """From the runs in the working folder. The parts go side by side, in few colours."""
    parts = PICTURES[name]()
    width, height = sum(part.width for part in parts), max(part.height for part in parts)
    whole, left = Image.new("RGB", (width, height), "white"), 0
    for part in parts:
        whole.paste(part, (left, (height - part.height) // 2))
        left += part.width
    small = whole.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2, dither=Image.Dither.NONE)
    small.save(DOCS / f"images/{name}.png", optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            examples.run(DOCS / f"guides/{SECOND_PICTURES.get(name, name)}.md", Path(folder))
            draw(name)
