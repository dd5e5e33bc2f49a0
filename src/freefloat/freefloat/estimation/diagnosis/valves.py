"""Finds a valve that is stuck open, dead or weak, by the wrench that the base's momentum shows.

Each valve may have opened for good, or lost thrust, from any moment on. Each of those, and each
pair, is tried against the evidence. A fault is named only if it leaves little unexplained, which a
contact or a swinging panel does not, and if no other valve's explains as much.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from freefloat.arrays import Array
from freefloat.estimation.diagnosis import balance
from freefloat.estimation.diagnosis.balance import Intervals
from freefloat.estimation.diagnosis.design import MonitorDesign
from freefloat.estimation.diagnosis.fit import MEMORY, Evidence, Fit, Shares
from freefloat.estimation.diagnosis.motors import Findings
from freefloat.model.faults import ActuatorFault, condition
from freefloat.model.thrust import wrench_matrix

# In twice the logarithm of a ratio of likelihoods:
_PROOF = 40.0  # A fault over none. Noise alone gives that once in 10¹⁰ tries.
_DOUBTFUL_PROOF = 80.0  # The same for each fault, where the model is known to lack something.
_LEAD = 12.0  # One valve's fault over another's.
_RARITY = 30.0  # What a second fault must add.
_EXPLAINED = 5.0  # A fault explains at least so many times what it leaves.

_FINALISTS = 4
_OPENING = 0.6, 1.7  # How large a stuck valve's effect may seem, with wrong masses.
_LOSING = 0.15, 1.7  # The same for a loss, as a share of the commanded thrust.
_LEAST_LOSS = 0.15  # A valve is weak if it has surely lost more than this,
_MOST_LOSS = 0.9  # and less than this,
_DEAD = 0.85  # and dead if it has lost this.
_WEAK_ERROR = 0.2  # The standard deviation of what a weak valve gives, as a share of that.
_PATIENCE = 3.0  # In s. After this the best guess is named, even if a stuck valve fits too.
_LOADED_WAIT = 1.9  # In s. A load winds up the arm's gears, which seems a push for a moment.
_ALIKE = 1e-3  # Wrenches that differ by a smaller share are the same.
_PAUSE = 2.0  # In s, between fits while a wrong model may be all that is wrong.
_LEAST_INTERVALS = 6
_SCREENS = np.array([5, 15, 50])  # The numbers of intervals over which the residual is summed.
_SCREEN_SIGMAS = 4.0
_SCREEN_IMPULSE = 0.1  # What is worth a fit, in s of a small valve.
_MODEL_ERROR = 0.5  # A residual of more than this share of the thrust is fitted at once.
_LAST_FUEL = 0.95  # Beyond this share of the fuel, thrust may end for want of it.


class _Change(NamedTuple):
    """A valve opens for good, or loses ``size`` of its thrust, from the interval ``onset`` on."""

    valve: int
    opens: bool
    onset: int
    size: float = 1.0
    sigma: float = 0.0


class _Guess(NamedTuple):
    changes: tuple[_Change, ...]
    gain: float
    misfit: float = 0.0


class ValveDiagnosis:
    """It starts afresh after each finding, and whenever a grip switches or something touches."""

    def __init__(self, design: MonitorDesign) -> None:
        self._design = design
        self._structure = design.platform.model.structure
        self._flows = np.array([part.flow for part in design.platform.robot.thrusters.values()])
        wrenches = wrench_matrix(design.platform.robot, design.platform.q).T
        gaps = np.abs(wrenches[:, None] - wrenches).max(axis=2)
        self._twins = (gaps < _ALIKE * np.abs(wrenches).max()).argmax(axis=1)
        """For each valve, the first that pushes as it does. No wait would tell the two apart."""
        self._blamed_instead: dict[int, str] = {}
        """A valve at full thrust seems dead if the one opposite sticks open. By that other one."""
        self._burnt = 0.0
        self._momenta = balance.momenta(self._structure)
        self._noise: Array | None = None
        self._is_settling = False
        self._batches: list[Intervals] = []
        self._impulses = np.zeros((0, 2, design.tree.base.nv))
        """What was needed and what was given in the latest intervals, the newest first."""
        self._shares: Shares | None = None
        self._unshared = 0
        self._since_fit = np.inf
        self._suspected = 0.0

    def examine(self, new: Intervals, known: Iterable[ActuatorFault]) -> Findings:
        """The valves that these intervals, with the ones before, show to have changed."""
        names = self._design.tree.thrusters
        shares, stuck = condition(names, known)
        valves = self._structure.command.slices["valves"]
        self._burnt += float(
            new.span[:, 0] @ (shares * new.command[:, valves] + stuck) @ self._flows
        )
        self._extend(new)
        self._since_fit += float(new.span.sum())
        if len(self._impulses) < _LEAST_INTERVALS or self._burnt > _LAST_FUEL * self._design.fuel:
            return {}
        if not self._is_worth_a_fit(new.state[-1]):
            return {}
        history = self._history()
        self._since_fit = 0.0
        opened = shares * history.command[:, valves] + stuck
        errors = _WEAK_ERROR * (shares < 1) * (shares > 0)
        self._noise = noise = self._noise_at(history.state[-1])
        evidence = Evidence(self._design, history, self._shares_of(history), opened, noise, errors)
        guesses = _proven(evidence, opened, stuck, bool(history.is_loaded.any()))
        self._suspected = (self._suspected + float(new.span.sum())) * bool(guesses)
        if history.is_loaded.any() and self._suspected < _LOADED_WAIT:
            return {}
        rivals = _rivals(guesses)
        found: Findings = {}
        for change in self._certain(rivals):
            valve = change.valve
            name = names[valve]
            if change.opens:
                extra = ((1 - opened[:, valve]) * history.span[:, 0])[change.onset :].sum()
                found[name] = ActuatorFault(name, "stuck", unseen=float(extra))
                if valve in self._blamed_instead:
                    found[self._blamed_instead.pop(valve)] = None
            elif stuck[valve]:
                found[name] = None
            elif change.size > _DEAD and change.size - 3 * change.sigma > _DEAD - _LEAST_LOSS:
                found[name] = ActuatorFault(name, "dead")
                opposed = (x.changes[0] for x in rivals if len(x.changes) == 1)
                self._blamed_instead |= {x.valve: name for x in opposed if x.opens}
            elif _LEAST_LOSS + 3 * change.sigma < change.size < _MOST_LOSS - 3 * change.sigma:
                left = round(float(shares[valve] * (1 - change.size)), 2)
                found[name] = ActuatorFault(name, "weak", share=left)
        if found:
            self._restart()
        return found

    def _restart(self) -> None:
        self._batches = []
        self._impulses = self._impulses[:0]
        self._shares = None
        self._noise = None
        self._unshared = 0
        self._since_fit = np.inf
        self._suspected = 0.0

    def _extend(self, new: Intervals) -> None:
        first = self._structure.state.size
        grips = new.state[:, first:]
        before = self._batches[-1].state[-1, first:] if self._batches else grips[0]
        if new.is_touched.any() or (grips != before).any():
            self._restart()
            self._is_settling = True
        elif not self._batches and self._is_settling:
            self._is_settling = False  # The first of these intervals still has the jolt in it.
        else:
            self._batches.append(new)
            if len(self._batches) > MEMORY:
                self._history()
            self._unshared += len(new.span)
            nb = self._design.tree.base.nv
            impulses = np.array([new.needed[:, :nb], new.given[:, :nb]]) * new.span
            newest = impulses.swapaxes(0, 1)[::-1]
            self._impulses = np.concatenate([newest, self._impulses])[: _SCREENS[-1]]

    def _history(self) -> Intervals:
        """The batches are joined only when a fit needs them, or when there are too many."""
        history = Intervals(*map(np.concatenate, zip(*self._batches, strict=True))).last(MEMORY)
        self._batches = [history]
        return history

    def _is_worth_a_fit(self, state: Array) -> bool:
        needed = self._impulses[:, 0]
        given = self._impulses[:, 1]
        rows = np.minimum(_SCREENS, len(given)) - 1
        residual = np.abs((needed - given).cumsum(axis=0).take(rows, axis=0))
        if self._noise is None:
            self._noise = self._noise_at(state)
        least = _SCREEN_IMPULSE * self._design.valve_wrench
        residual -= _SCREEN_SIGMAS * np.sqrt(2 * self._noise.diagonal()) + least
        if self._suspected:
            return True
        if not residual.max() > 0:
            return False
        is_plain = residual[0] > _MODEL_ERROR * np.abs(given[: _SCREENS[0]]).sum(axis=0)
        return self._since_fit >= _PAUSE or bool((is_plain & (residual[0] > least)).any())

    def _noise_at(self, state: Array) -> Array:
        """The covariance of a mean of the momentum. A body in the hand multiplies it."""
        design = self._design
        spread = self._momenta(state, design.platform.model.parameters)[0] * design.noise
        return np.asarray(spread @ spread.T)

    def _shares_of(self, history: Intervals) -> Shares:
        """Each interval's are worked out once, when a fit first needs them."""
        new = history.last(self._unshared)
        masses = self._design.platform.model.parameters
        kernel = balance.shares_of_bodies(self._structure)
        parts = kernel.map(new.state, new.acceleration, new.command, masses)
        if self._shares is not None:
            parts = tuple(map(np.concatenate, zip(self._shares, parts, strict=True)))
        self._shares = Shares(*(part[-len(history.span) :] for part in parts))
        self._unshared = 0
        return self._shares

    def _certain(self, rivals: Sequence[_Guess]) -> list[_Change]:
        """The first guess's changes that each of the others has too."""
        if not rivals:
            return []
        best, *others = rivals
        if self._suspected > _PATIENCE:
            # A wrong name then shows, by what happens once the allocator has acted on it.
            others = [x for x in others if not all(change.opens for change in x.changes)]

        def meaning(change: _Change) -> tuple[int, bool]:
            return self._twins[change.valve] if change.opens else change.valve, change.opens

        meanings = [set(map(meaning, guess.changes)) for guess in others]
        return [x for x in best.changes if all(meaning(x) in each for each in meanings)]


def _proven(evidence: Evidence, opened: Array, stuck: Array, is_loaded: bool) -> list[_Guess]:
    """The guesses, the best first, or none unless that one is proven."""
    inquiry = _Inquiry(evidence, opened, stuck)
    guesses = inquiry.guesses()
    is_doubtful = bool(guesses) and is_loaded and len(guesses[0].changes) > 1
    if not guesses and inquiry.misfit > _PROOF and evidence.allow_for_ringing():
        guesses = _Inquiry(evidence, opened, stuck).guesses()
        is_doubtful = bool(guesses)
    if is_doubtful and guesses[0].gain < _DOUBTFUL_PROOF * len(guesses[0].changes):
        return []
    return guesses


def _rivals(guesses: Sequence[_Guess]) -> list[_Guess]:
    """The best, and those that it has no clear lead over."""
    if not guesses:
        return []
    least = guesses[0].gain - _LEAD * max(1.0, guesses[0].misfit / _PROOF)
    return [guess for guess in guesses if guess.gain > least]


class _Inquiry:
    """The search for the changes that best explain the evidence."""

    def __init__(self, evidence: Evidence, opened: Array, is_stuck: Array) -> None:
        self._evidence = evidence
        self._opened = opened
        self._is_stuck = is_stuck
        self._sound = evidence.fit()

    @property
    def misfit(self) -> float:
        """That of no fault at all."""
        return self._sound.misfit

    def guesses(self) -> list[_Guess]:
        """Those that are proven against no fault at all, the best first."""
        if self._sound.residual @ self._sound.residual < _PROOF / 2:
            return []
        rough = sorted(self._candidates(), key=lambda guess: -guess.gain)[:_FINALISTS]
        square = float(self._sound.residual @ self._sound.residual)
        left = self._sound.misfit - rough[0].gain if rough else square
        if not rough or rough[0].gain < max(_PROOF / 2, left):
            return []
        exact = sorted(map(self._refined, rough), key=lambda guess: -guess.gain)
        return exact if exact[0].gain > max(_PROOF, _EXPLAINED * exact[0].misfit) else []

    def _change(self, valve: int, opens: bool) -> Array:
        return np.asarray(opens - self._opened[:, valve])

    def _candidates(self) -> list[_Guess]:
        """Each change at its likeliest onset, and the best pairs, to first order."""
        evidence = self._evidence
        kinds = [(int(j), True) for j in np.flatnonzero(self._is_stuck == 0)]
        kinds += [(int(j), False) for j in np.flatnonzero(self._opened.any(axis=0))]
        changes = np.column_stack([self._change(*kind) for kind in kinds])
        signatures = evidence.signatures([j for j, _ in kinds], changes, evidence.onsets)
        signatures = (signatures.reshape(-1, signatures.shape[2]) @ self._sound.whitener.T).reshape(
            signatures.shape
        )
        least, most = np.array(
            [_OPENING if opens or self._is_stuck[j] else _LOSING for j, opens in kinds]
        ).T
        scores = signatures @ self._sound.residual
        norms = (signatures**2).sum(axis=2) + 1e-12
        sizes = np.clip(scores / norms, least[:, None], most[:, None])
        gains = sizes * (2 * scores - sizes * norms)
        found = []

        def guessed(kind: int, onset: int, size: float) -> _Change:
            valve, opens = kinds[kind]
            return _Change(valve, opens, int(evidence.onsets[onset]), min(float(size), 1.0))

        for kind, onset in enumerate(gains.argmax(axis=1)):
            found.append(_Guess((guessed(kind, onset, sizes[kind, onset]),), gains[kind, onset]))
        if self._sound.residual @ self._sound.residual < gains.max() + _RARITY:
            return found

        # Two that began together. Of two that did not, the first is found by itself.
        both = np.einsum("aoe,boe->oab", signatures, signatures, optimize=True)
        score = scores.T[:, :, None]
        norm = norms.T[:, :, None]
        determinant = norm * norm.swapaxes(1, 2) * (1 + 1e-9) - both**2
        size = (score * norm.swapaxes(1, 2) - score.swapaxes(1, 2) * both) / determinant
        size = np.clip(size, least[:, None], most[:, None])
        half = size * (2 * score - size * norm - size.swapaxes(1, 2) * both)
        valves = np.array(kinds)[:, 0]
        pairs = np.where(np.less.outer(valves, valves), half + half.swapaxes(1, 2), -np.inf)
        best = pairs.max(axis=0)
        for first, second in zip(
            *np.unravel_index(best.argsort(axis=None)[-_FINALISTS:], best.shape), strict=True
        ):
            onset = int(pairs[:, first, second].argmax())
            two = (
                guessed(first, onset, size[onset, first, second]),
                guessed(second, onset, size[onset, second, first]),
            )
            found.append(_Guess(two, best[first, second] - self._rarity(two)))
        return found

    def _refined(self, guess: _Guess) -> _Guess:
        """With each onset to an interval and each size as it can be, fitted anew."""
        changes = [x._replace(size=1.0) if self._is_whole(x) else x for x in guess.changes]
        for _ in range(2):
            fit = self._fit(changes)
            changes = [self._improved(change, fit) for change in changes]
        fit = self._fit(changes)
        gain = self._sound.cost - fit.cost - self._rarity(changes)
        return _Guess(tuple(changes), gain, fit.misfit)

    def _rarity(self, changes: Sequence[_Change]) -> float:
        """It is no second fault if another valve is open in place of the one that was named."""
        is_swap = any(x.opens for x in changes) and any(self._is_stuck[x.valve] for x in changes)
        return _LEAD if is_swap else _RARITY * (len(changes) - 1)

    def _is_whole(self, change: _Change) -> bool:
        """A valve opens fully, and one that was stuck shuts fully."""
        return change.opens or bool(self._is_stuck[change.valve])

    def _fit(self, changes: Sequence[_Change]) -> Fit:
        added = np.zeros_like(self._opened)
        for valve, opens, onset, size, _ in changes:
            added[onset:, valve] = size * self._change(valve, opens)[onset:]
        return self._evidence.fit(added)

    def _improved(self, change: _Change, fit: Fit) -> _Change:
        """One step of its onset and its size."""
        coarse = self._evidence.onsets
        place = int(np.searchsorted(coarse, change.onset))
        first = coarse[max(place - 1, 0)]
        last = coarse[min(place + 1, len(coarse) - 1)]
        onsets = np.unique(np.r_[np.linspace(first, last, 15).round().astype(int), change.onset])
        column = self._change(change.valve, change.opens)[:, None]
        signatures = self._evidence.signatures([change.valve], column, onsets)[0]
        signatures = signatures @ fit.whitener.T
        residual = fit.residual + change.size * signatures[np.searchsorted(onsets, change.onset)]
        scores = signatures @ residual
        norms = (signatures**2).sum(axis=1) + 1e-12
        sizes = np.ones(len(onsets)) if self._is_whole(change) else np.clip(scores / norms, 0, 1)
        best = (sizes * (2 * scores - sizes * norms)).argmax()
        return change._replace(
            onset=int(onsets[best]), size=float(sizes[best]), sigma=float(norms[best] ** -0.5)
        )
