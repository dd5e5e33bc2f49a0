"""Cameras on the table: made from the tracker, or real ones whose frames come by themselves."""

from collections import deque
from collections.abc import Collection

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.samples import sample_layout, samples_layout
from freefloat.kernels.kernel import Kernel
from freefloat.model import rotations
from freefloat.model.constraints import ROBOT
from freefloat.scenario.setup import Setup
from freefloat.simulation.sensors.camera import CameraSensor
from freefloat.simulation.sensors.suite import SensorSuite

_HISTORY = 1000  # States of the robot, among which a late frame finds its own.
_MOST_WAITING = 4  # Frames. A step takes one, so a camera that is faster loses its oldest.


class TableCameras:
    """A camera that is not real is the simulated one, looking at what the tracker sees.

    Args:
        setup: The scenario.
        real: The names of those whose frames are given to ``add_frame``.

    Attributes:
        samples: The layout of what ``measure`` gives.
        kernels: Those that it will call.
    """

    def __init__(self, setup: Setup, real: Collection[str] = ()) -> None:
        stage = setup.stage
        sensors = stage.sensing.simulated(stage.model, stage.obstacles, stage.start)
        cameras = [sensor for sensor in sensors if isinstance(sensor, CameraSensor)]
        made = [camera for camera in cameras if camera.name not in real]
        self._stage = stage
        self._structure = structure = setup.structure
        self._real = [camera for camera in cameras if camera.name in real]
        self._suite = None
        self.kernels: list[Kernel] = []
        if made:
            self._suite = SensorSuite(structure, made, stage.sensors.seed, stage.period_ns)
            self.kernels.append(self._suite.kernel)
        self.samples = samples_layout(structure, {camera.name: 7 for camera in cameras})
        self._frames = {name: deque[tuple[float, Array]](maxlen=_MOST_WAITING) for name in real}
        self._robots = deque[tuple[float, Array]](maxlen=_HISTORY)
        self._places = {camera.body: np.array(camera.start) for camera in self._real}
        self._steps = 0

    def add_frame(self, name: str, time: float, pose: Array) -> None:
        """A real camera's position and quaternion, as taken at the run's time in s."""
        self._frames[name].append((time, pose))

    def measure(self, step: int, sensed: Array) -> Array:
        """The samples of a control step. Steps may be left out, but not repeated.

        Args:
            step: Its number, from 0.
            sensed: The pose filter's state, followed by the ``Structure.readings``. Each body
                that a camera sees is replaced by one at rest where the last frame put it.
        """
        samples = np.zeros(self.samples.size)
        by_camera = self.samples.split(samples)
        tracked = sensed.copy()
        while self._suite and self._steps <= step:
            self._steps += 1
            sensed[:], newest = self._suite.measure(tracked)[:2]
            for name, sample in self._suite.samples.split(newest).items():
                if sample[0]:
                    by_camera[name][:] = sample
        now = step * self._stage.period
        slices = self._structure.state.slices
        self._robots.append((now, tracked[slices[ROBOT]]))
        for camera in self._real:
            if (frames := self._frames[camera.name]) and frames[0][0] < now + self._stage.period:
                time, pose = frames.popleft()
                by_camera[camera.name][:] = self._take(camera, min(time, now), pose)
        for body, q in self._places.items():
            sensed[slices[body]] = 0.0
            sensed[slices[body]][: len(q)] = q
        return samples

    def _take(self, camera: CameraSensor, time: float, pose: Array) -> Array:
        """A real frame's sample. Its body is placed by it."""
        stage = self._stage
        earlier = (each for each in reversed(self._robots) if each[0] < time + stage.period / 2)
        robot = next(earlier, self._robots[0])[1]
        mount, seen, drawn = (
            rotations.to_pose(*np.split(np.array(each), [3]))
            for each in (camera.mount, pose, camera.drawn)
        )
        link = stage.robot.interpreted.pose(robot[: stage.robot.nq], camera.link)
        root = link @ mount @ seen @ np.linalg.inv(drawn)
        self._places[camera.body] = stage.model.bodies[camera.body].tree.base.coordinates_of(
            root[:3, 3], rotations.from_matrix(root), self._places[camera.body]
        )
        return sample_layout(self._structure, 7).pack(arrived=1, time=time, value=pose, robot=robot)
