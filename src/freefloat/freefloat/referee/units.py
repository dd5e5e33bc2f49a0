"""Metric names as people read them. A name ends in its unit."""

_UNITS = {
    "_m": "m",
    "_rad": "rad",
    "_s": "s",
    "_n": "N",
    "_kg": "kg",
    "_nm": "N·m",
    "_nms": "N·m·s",
    "_mps": "m/s",
    "_radps": "rad/s",
    "_radps2": "rad/s²",
    "_mps2": "m/s²",
    "_ns": "N·s",
    "_j": "J",
    "_w": "W",
    "_hz": "Hz",
    "_deg": "°",
    "_kgm2": "kg·m²",
    "_n2m2s": "N²·m²·s",
    "_percent": "%",
    "_radps3": "rad/s³",
}


def label_and_unit(metric: str) -> tuple[str, str]:
    """``peak_joint_torque_nm`` gives ``Peak joint torque`` and ``N·m``."""
    suffix = next((suffix for suffix in _UNITS if metric.endswith(suffix)), "")
    return metric.removesuffix(suffix).replace("_", " ").capitalize(), _UNITS.get(suffix, "")
