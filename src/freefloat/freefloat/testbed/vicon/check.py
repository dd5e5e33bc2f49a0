"""What is in a tracker's stream and what is wrong with it, from listening for a moment."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from freefloat.arrays import Array
from freefloat.model import rotations
from freefloat.scenario.testbed.vicon import Placement, ViconSettings
from freefloat.testbed.vicon.client import Capture, Health, ViconClient
from freefloat.testbed.vicon.frames import Mounting, ObjectPose

SECONDS = 2.0
"""For how long a check listens."""
MAX_LATENCY = 0.05
_PATIENCE = 2.0  # Seconds to wait for the first frame.
_TOLERATED_LOSS = 0.02
_MAX_GROWTH = 0.01  # Seconds, of the delay while listening.
_MAX_TILT = np.radians(10)


@dataclass(frozen=True)
class ObjectCheck:
    """``pose`` is that of the body, where the object tracks one, in the world.

    ``noise`` is in m and rad on each axis. Both are None if it was seen too seldom.
    """

    name: str
    body: str | None
    visible: float
    pose: ObjectPose | None
    noise: tuple[float, float] | None

    @classmethod
    def of(
        cls, name: str, body: str | None, seen: Sequence[Array], frames: int, given: ViconSettings
    ) -> "ObjectCheck":
        """From the object's 4 × 4 poses in the tracker's frame, out of so many frames."""
        mounting = Mounting(given.origin, given.objects[body] if body else Placement())
        noise = None
        if len(seen) >= 10:
            poses = np.array(seen)
            turns = poses[1:, :3, :3] @ poses[:-1, :3, :3].transpose(0, 2, 1)
            angles = rotations.to_vector(np.array([rotations.from_matrix(turn) for turn in turns]))
            noise = _noise(np.diff(poses[:, :3, 3], axis=0)), _noise(angles)
        return cls(name, body, len(seen) / frames, mounting.body(seen[-1]) if seen else None, noise)

    def __str__(self) -> str:
        text = f"{self.name!r}{f' ({self.body})' if self.body else ''}: seen in {self.visible:.0%}"
        if self.pose is not None:
            rpy = np.degrees(rotations.to_rpy(self.pose.quaternion)).round(1) + 0.0
            text += f", at ({', '.join(f'{value:.3f}' for value in self.pose.position)}) m"
            text += f", roll {rpy[0]:.1f}°, pitch {rpy[1]:.1f}°, yaw {rpy[2]:.1f}°"
        if self.noise is not None:
            text += f", noise {self.noise[0] * 1e3:.2f} mm and {self.noise[1] * 1e3:.2f} mrad"
        return text

    def problems(self, settings: ViconSettings, level: Collection[str]) -> list[str]:
        """``level`` names the bodies that lie flat on the table."""
        found = []
        if self.visible < 1 - _TOLERATED_LOSS:
            found.append(f"{self.name!r} was occluded in {1 - self.visible:.0%} of the frames")
        keys = ("position_noise", "orientation_noise")
        for key, noise in zip(keys, self.noise or (), strict=False):
            if noise > 1.5 * getattr(settings, key):
                found.append(
                    f"{self.name!r} is noisier ({noise:.2g}) than {key} says "
                    f"({getattr(settings, key):g}): calibrate the cameras, or raise that setting"
                )
        if self.pose is not None and self.body in level:
            tilt = np.arccos(np.clip(self.pose.matrix()[2, 2], -1, 1))
            if tilt > _MAX_TILT:
                found.append(
                    f"{self.name!r} puts {self.body} {np.degrees(tilt):.0f}° off level, so a frame "
                    f"is turned: set origin.rpy or objects.{self.body}.rpy"
                )
        return found


@dataclass(frozen=True)
class StreamCheck:
    """``rate`` is that at which frames arrived, in Hz. No ``problems`` means all is well."""

    address: str
    health: Health
    rate: float
    objects: list[ObjectCheck]
    problems: list[str]

    def lines(self) -> list[str]:
        """What was found, without the problems."""
        health = self.health
        if not health.frames:
            return [f"Vicon at {self.address}: no frames"]
        summary = (
            f"Vicon at {self.address}: {health.frames} frames of a {1 / health.period:.4g} Hz "
            f"stream arrived at {self.rate:.0f} Hz, {health.lost} lost, {health.malformed} "
            f"malformed, stated latency {health.latency * 1e3:.1f} ms"
        )
        return [summary, *(f"  {found}" for found in self.objects)]


def check_stream(
    settings: ViconSettings, seconds: float = SECONDS, level: Collection[str] = ()
) -> StreamCheck:
    """Listen for ``seconds`` from the first frame. The objects in the settings must be there.

    ``level`` names the bodies that lie flat on the table.
    """
    with ViconClient(settings) as client:
        return check_client(client, seconds, level)


def check_client(client: ViconClient, seconds: float, level: Collection[str] = ()) -> StreamCheck:
    """The same with a client that is already made, and by its clock."""
    settings = client.settings
    health = client.health
    captures = list[Capture]()
    delays = []
    deadline = client.now() + _PATIENCE
    while not captures and client.now() < deadline:
        captures += client.read()
    deadline = client.now() + seconds
    while captures and client.now() < deadline:
        if arrived := client.read():
            captures += arrived
            delays.append(health.delay)
    bodies = {tracked.name or body: body for body, tracked in settings.objects.items()}
    objects = []
    for name in health.objects:
        seen = [pose for _, frame in captures if (pose := frame.objects.get(name)) is not None]
        objects.append(ObjectCheck.of(name, bodies.get(name), seen, health.frames, settings))
    rate, numbering = health.rates(client.now())
    problems = _stream_problems(client, numbering)
    if health.frames:
        problems += filter(None, [growth_problem(delays, seconds)])
        problems += [health.why_unseen(name) for name in bodies if name not in health.objects]
        for found in objects:
            problems += found.problems(settings, level) if found.body or not bodies else []
    return StreamCheck(client.address, health, rate, objects, list(dict.fromkeys(problems)))


def rate_problem(settings: ViconSettings, rate: float) -> str | None:
    """The UDP stream's frames are timed by the setting, so that must be right."""
    if settings.protocol == "udp" and rate and abs(rate / settings.rate - 1) > 0.1:
        return f"the stream runs at {rate:.0f} Hz, not {settings.rate:g}: set its rate"
    return None


def growth_problem(delays: Sequence[float], seconds: float) -> str | None:
    """From each frame's delay in turn, in s. Taking the least of several leaves out jitter."""
    growth = min(delays[3 * len(delays) // 4 :], default=0.0) - min(delays, default=0.0)
    if growth > _MAX_GROWTH:
        return (
            f"frames arrive more slowly than they are made: their delay grew by over "
            f"{growth * 1e3:.0f} ms in {seconds:g} s. Use a wired network, or a lower frame rate"
        )
    return None


def _noise(steps: Array) -> float:
    """σ from the median second difference, which steady motion and a few gaps leave alone."""
    return float(np.median(np.abs(np.diff(steps, axis=0))) / (0.6745 * np.sqrt(6)))


def _stream_problems(client: ViconClient, rate: float) -> list[str]:
    settings = client.settings
    health = client.health
    problems = [health.problem] if health.problem else []
    if not health.frames:
        return problems or ["no frame came"]
    if not health.objects:
        problems.append("the stream has no objects: enable them in Tracker")
    if health.malformed:
        problems.append(f"{health.malformed} packets were malformed: {health.last_malformed}")
    if health.lost > _TOLERATED_LOSS * (health.frames + health.lost):
        problems.append(
            f"{health.lost} of {health.frames + health.lost} frames were lost: use a wired network"
        )
    if health.latency > MAX_LATENCY:
        problems.append(f"the latency is {health.latency * 1e3:.0f} ms: turn Tracker's filter off")
    if client.round_trip > 2 * settings.max_delay:
        problems.append(
            f"the server took {client.round_trip:.2f} s to answer, so its frames may be as late"
        )
    return problems + list(filter(None, [rate_problem(settings, rate)]))
