"""The player's controls, and the time that they ask for."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import viser

from freefloat.viewer.events import Kind, RunEvent
from freefloat.viewer.window import Window

_SPEEDS = (0.1, 0.25, 0.5, 1, 2, 5, 10, 100)
_NO_EVENT = "Choose one"
# The slider's own box is hidden, since playing would overwrite what is typed there.
_STYLE = """
.mantine-Slider-root + .mantine-NumberInput-root { display: none; }
.mantine-Slider-root { margin-bottom: 0.8em; }
.mantine-Slider-markLabel { font-size: 0.75rem !important; }
"""


class Controls:
    """Play and pause, a slider with the events on it, a box for a time, and a list of events.

    Going to a time pauses there. All of it runs in the server's thread, so that a click and the
    clock cannot overwrite each other.

    Args:
        window: To put them in.
        start: The run's first time, in s.
        end: Its last.
        events: The run's.

    Attributes:
        wanted: The time to show, in s, and whether it is playing.
    """

    def __init__(
        self, window: Window, start: float, end: float, events: Sequence[RunEvent]
    ) -> None:
        gui = window.gui
        self._window = window
        self._start = start
        self._end = end
        self.wanted = start, True
        self._button = gui.add_button("Pause", icon=viser.Icon.PLAYER_PAUSE)
        self._digits = 2 if end - start > 1 else 3
        step = 10.0**-self._digits
        first = round(math.floor(start / step) * step, self._digits)
        last = max(round(math.ceil(end / step - 1e-6) * step, self._digits), first + step)
        events = [event for event in events if event.kind is not Kind.PHASE]
        marks = tuple((self._within(event.time), event.kind.symbol) for event in events)
        self._slider: Any = gui.add_slider("Time", first, last, step, first, marks=marks or None)
        self._typed: Any = gui.add_text("Go to (s)", "")
        self._times = {f"{x.kind.symbol} {x.time:.2f} s: {x.text}": x.time for x in events}
        self._event: Any = gui.add_dropdown(
            "Event", [_NO_EVENT, *self._times], visible=bool(events)
        )
        labels = [f"{speed:g}×" for speed in _SPEEDS]
        self._speed = gui.add_dropdown("Speed", labels, initial_value="1×")
        gui.add_html(_key_and_style(events))
        self._button.on_click(self._toggle)
        self._slider.on_update(self._slide)
        self._typed.on_update(self._type)
        self._event.on_update(self._choose)

    def advance(self, seconds: float) -> None:
        """Let this much of the wall clock's time pass. Any thread may call it."""
        self._window.call_soon(self._advance, seconds)

    def _advance(self, seconds: float) -> None:
        time, is_playing = self.wanted
        if is_playing:
            time += seconds * float(self._speed.value[:-1])
            self._go(time, is_playing=time < self._end)

    async def _toggle(self, _event: Any) -> None:
        time, is_playing = self.wanted
        self._typed.value = ""
        self._event.value = _NO_EVENT
        self._go(time if is_playing or time < self._end else self._start, not is_playing)

    async def _slide(self, event: Any) -> None:
        if event.client is not None and math.isfinite(time := self._slider.value):
            self._typed.value = ""
            self._event.value = _NO_EVENT
            # A position that was still on its way may have moved the page's slider since the
            # click. viser sends only changes, so it takes two to put it back.
            self._slider.value = self._slider.max if time == self._slider.min else self._slider.min
            self._go(time, is_playing=False)

    async def _type(self, event: Any) -> None:
        try:
            time = float(self._typed.value.replace(",", ".").strip().removesuffix("s"))
        except ValueError:
            return  # It may be half typed.
        if event.client is not None and math.isfinite(time):
            self._event.value = _NO_EVENT
            self._go(time, is_playing=False)

    async def _choose(self, event: Any) -> None:
        if event.client is not None and self._event.value in self._times:
            self._typed.value = ""
            self._go(self._times[self._event.value], is_playing=False)

    def _go(self, time: float, is_playing: bool) -> None:
        time = self._within(time)
        self._slider.value = round(time, self._digits)
        if is_playing != self.wanted[1]:
            self._button.label = "Pause" if is_playing else "Play"
            self._button.icon = viser.Icon.PLAYER_PAUSE if is_playing else viser.Icon.PLAYER_PLAY
        self.wanted = time, is_playing

    def _within(self, time: float) -> float:
        return float(np.clip(time, self._start, self._end))


def _key_and_style(events: Sequence[RunEvent]) -> str:
    """What the slider's symbols mean, and a style sheet that gives each its colour."""
    colors = "".join(
        f":nth-child({number} of .mantine-Slider-markWrapper) > .mantine-Slider-markLabel "
        f"{{ color: {event.kind.color}; }}"
        for number, event in enumerate(events, 1)
    )
    key = " &nbsp; ".join(
        f'<span style="color: {kind.color}">{kind.symbol}</span>&nbsp;{kind.name.lower()}'
        for kind in Kind
        if any(event.kind is kind for event in events)
    )
    style = f"<style>{_STYLE}{colors}</style>"
    return f'{style}<div style="margin: 0 12px 8px; font-size: 13px">{key}</div>'
