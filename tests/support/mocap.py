"""Motion capture as Motive, Qualisys and C3D have it. A body is positions in m and a Rotation."""

import io
import struct

import numpy as np


def _lines(columns, separator, gap):
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), "%.10g", separator)
    return text.getvalue().replace("nan", gap)


def motive_text(bodies, markers=None, rotation="Quaternion", unit="Meters", rate=120):
    """``markers`` has positions by name. Everything is in Motive's own axes."""
    scale = {"Meters": 1, "Millimeters": 1000}[unit]
    labels = []
    columns = []
    for name, (positions, turns) in bodies.items():
        angles = turns.as_quat()
        if rotation != "Quaternion":
            angles = turns.as_euler(rotation, degrees=True)[:, list(map(rotation.index, "XYZ"))]
        labels += [("Rigid Body", name, "Rotation", axis) for axis in "XYZW"[: angles.shape[1]]]
        labels += [("Rigid Body", name, "Position", axis) for axis in "XYZ"]
        labels.append(("Rigid Body", name, "Mean Marker Error", ""))
        hidden = 0 * positions[:, :1]
        columns += [angles + hidden, scale * positions, 1e-4 + hidden]
    for name, positions in (markers or {}).items():
        labels += [("Marker", name, "Position", axis) for axis in "XYZ"]
        columns.append(scale * positions)
    kinds, names, quantities, axes = (",".join(row) for row in zip(*labels, strict=True))
    frames = np.arange(len(columns[0]))
    return (
        f"Format Version,1.23,Take Name,trial,Take Notes,,Capture Frame Rate,240.000000,"
        f"Export Frame Rate,{rate:f},Total Exported Frames,{len(frames)},Rotation Type,{rotation},"
        f"Length Units,{unit},Coordinate Space,Global\n\n,Type,{kinds}\n,Name,{names}\n"
        f""",ID{',"9E2A"' * len(labels)}\n,,{quantities}\nFrame,Time (Seconds),{axes}\n"""
    ) + _lines([frames, (frames / rate).round(6), *columns], ",", "")


def qualisys_text(bodies=None, markers=None, labels="each", clock=True, rate=120):
    """A 6D export, or a 3D one. ``labels`` are for ``each`` body, written ``once``, or absent."""
    names = list(bodies or markers)
    titles = []
    columns = []
    for name, (positions, turns) in (bodies or {}).items():
        matrices = turns.as_matrix().transpose(0, 2, 1).reshape(-1, 9).round(5)
        residual = np.full(len(positions), 0.3)
        block = np.c_[1000 * positions, turns.as_euler("XYZ", degrees=True), residual, matrices]
        block[np.isnan(positions[:, 0])] = -1.0 * (np.arange(16) == 6)
        columns += [block, np.nan * residual]
        own = ["Y", "Z", "Roll", "Pitch", "Yaw", "Residual", *(f"Rot[{i}]" for i in range(9))]
        titles += [f"{name} X", *own, ""]
    for name, positions in (markers or {}).items():
        columns.append(np.nan_to_num(1000 * positions))
        titles += [f"{name} {axis}" for axis in "XYZ"]
    frames = np.arange(len(columns[0]))
    if labels == "once":
        titles = [" X", *(f" {title}" for title in titles[1:16])]
    if clock:
        titles = ["Frame", "Time", *titles]
        columns = [frames + 1, (frames / rate).round(5), *columns]
    kind, listed = ("6D", "BODY") if bodies else ("3D", "MARKER")
    header = [
        ["NO_OF_FRAMES", len(frames)],
        ["NO_OF_CAMERAS", 8],
        ["FREQUENCY", rate],
        ["DESCRIPTION", "--"],
        ["TIME_STAMP", "2026-05-04, 10:47:36.627", 94247.454],
        ["DATA_INCLUDED", kind],
        ["EVENT", "push", 12, 0.1],
        [f"{listed}_NAMES", *names],
        ["BODY_FILTERS" if bodies else "TRAJECTORY_TYPES", *["Measured"] * len(names)],
        *([titles] if labels else []),
    ]
    text = "".join("\t".join(map(str, row)) + "\n" for row in header)
    return text + _lines(columns, "\t", "")


def c3d_bytes(labels, points, last=None, rate=100.0, **groups):
    """``points`` is frames × markers × 3, in mm. ``last`` is the header's last frame.

    Each of ``groups`` has parameters by name: texts, a float, or a tuple of 16-bit words.
    """
    last = min(len(points), 65535) if last is None else last
    point = {"USED": (len(labels),), "FRAMES": (last,), "SCALE": -1.0, "RATE": rate}
    point |= {"DATA_START": (4,), "LABELS": labels, "UNITS": ["mm"]}
    groups = {"ANALOG": {"USED": (0,), "RATE": 0.0}, **groups}
    groups["POINT"] = point | groups.get("POINT", {})
    section = bytes([1, 80, 2, 84])
    for number, (group, parameters) in enumerate(groups.items(), 1):
        section += _entry(group, -number, b"")
        for name, value in parameters.items():
            section += _entry(name, number, _parameter(value))
    header = struct.pack("<BB5HfHHf", 2, 80, len(labels), 0, 1, last, 0, -1.0, 4, 0, rate)
    residuals = np.where(np.isnan(points[..., :1]), -1, 1)
    data = np.concatenate([np.nan_to_num(points), residuals], axis=2).astype("<f4").tobytes()
    return header.ljust(512, b"\0") + section.ljust(1024, b"\0") + data + bytes(-len(data) % 512)


def _entry(name, group, body):
    named = struct.pack("<bb", len(name), group) + name.encode()
    return named + struct.pack("<h", len(body) + 3) + body + b"\0"


def _parameter(value):
    if isinstance(value, float):
        return struct.pack("<bBf", 4, 0, value)
    if isinstance(value, tuple):
        shape = bytes([0] if len(value) == 1 else [1, len(value)])
        return b"\2" + shape + struct.pack(f"<{len(value)}H", *value)
    width = max(map(len, value))
    texts = "".join(text.ljust(width) for text in value)
    return struct.pack("<bBBB", -1, 2, width, len(value)) + texts.encode()
