"""Plays a recorded motion in a Window, with play, pause and a time slider."""

import time

from freefloat.viewer.controls import Controls
from freefloat.viewer.events import run_events
from freefloat.viewer.motion import Firing, SampledMotion
from freefloat.viewer.paths import (
    actual_tracks,
    annotations,
    collision_marks,
    phase_at,
    planned_tracks,
    thinned,
)
from freefloat.viewer.window import Window

_PERIOD = 1 / 30


class Player:
    """The controls only note what is wanted; ``run`` does all the drawing, in one thread."""

    def __init__(self, motion: SampledMotion, port: int) -> None:
        results = motion.results
        self._motion = motion
        times = thinned(motion.times)
        states = thinned(motion.states)
        planned = planned_tracks(results)
        self.window = window = Window(
            results.setup, thinned(states, 40), port, planned, is_docked=True
        )
        self._tracks = actual_tracks(results.setup, window.scene, times, window.scene.poses(states))
        self._firing = Firing(results)
        window.draw("planned", planned)
        window.mark(annotations(results.legs, "points"))
        for label, hit in collision_marks(results):
            window.mark_collision(label, hit.point)

        self._end = float(times[-1])
        self._controls = Controls(window, float(times[0]), self._end, run_events(results))
        self._is_closed = False

    def run(self) -> None:
        """Until Ctrl-C. The clock stands while no browser is open, and playing stops at the end."""
        shown = None
        before = time.monotonic()
        try:
            while not self._is_closed:
                now = time.monotonic()
                self._controls.advance(now - before if self.window.is_watched else 0.0)
                before = now
                wanted, _ = self._controls.wanted
                if wanted != shown:
                    self._show(wanted)
                    shown = wanted
                time.sleep(max(0.005, now + _PERIOD - time.monotonic()))
        except KeyboardInterrupt:
            pass
        finally:
            self.window.close()

    @property
    def address(self) -> str:
        return self.window.address

    def close(self) -> None:
        """End ``run``, from another thread."""
        self._is_closed = True

    def _show(self, wanted: float) -> None:
        motion = self._motion
        window = self.window
        row = int(motion.row(wanted))
        now = motion.times[row]
        window.show(window.scene.poses(motion.states[row]), self._firing.at(now))
        window.draw("actual", [track.until(now) for track in self._tracks])
        outcome = "{}: {}".format(*motion.results.outcome)
        remark = outcome if wanted == self._end else phase_at(motion.results.legs, now)
        window.say(" · ".join(filter(None, (f"{now:.2f} s", remark))))
