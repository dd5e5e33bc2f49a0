"""Orbits about an oblate Earth (J2), in closed form and in batches.

Mean elements lie along the last axis: semi-major axis a (m), e cos ω, e sin ω, inclination, node Ω
and phase λ = ω + M (rad). A state is position (m) then velocity (m/s), with z along the pole.
Secular rates are Brouwer's, to second order in J2. Periodic terms are of first order.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from freefloat.arrays import Array
from freefloat.simulation.orbit import EARTH_MU as MU
from freefloat.simulation.orbit import EARTH_RADIUS as RADIUS

J2 = 1.08262668e-3
DAY = 86400.0
TURN = 2 * np.pi
SUN_RATE = TURN / (365.2421897 * DAY)
AXIS, EX, EY, INCLINATION, NODE, PHASE = range(6)
_K2 = J2 * RADIUS**2 / 2


def pack(*parts: ArrayLike) -> Array:
    return np.stack(np.broadcast_arrays(*parts), axis=-1).astype(float)


def unpack(array: Array) -> Array:
    return np.moveaxis(array, -1, 0)


def wrap(angle: Any) -> Array:
    """The same angle within ±π."""
    return angle - TURN * np.round(angle / TURN)


def norm(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))


def secular_rates(axis: Any, cosine: Any, eta: Any = 1.0) -> tuple[Array, Array, Array]:
    """Of the node, the perigee and the phase, in rad/s, for cos i and η = √(1 − e²)."""
    motion = np.sqrt(MU / axis) / axis
    c2 = cosine * cosine
    e2 = eta * eta
    gamma = _K2 / (axis * e2) ** 2
    node = (-5 + 12 * eta + 9 * e2) - (35 + 36 * eta + 5 * e2) * c2
    perigee = (90 - 192 * eta - 126 * e2) + (385 + 360 * eta + 45 * e2) * c2
    perigee = (-35 + 24 * eta + 25 * e2) + perigee * c2
    anomaly = (30 - 96 * eta - 90 * e2) + (105 + 144 * eta + 25 * e2) * c2
    anomaly = (-15 + 16 * eta + 25 * e2) + anomaly * c2
    scale = motion * gamma
    perigee = scale * (7.5 * c2 - 1.5 + 3 / 32 * gamma * perigee)
    anomaly = motion + scale * eta * (4.5 * c2 - 1.5 + 3 / 32 * gamma * anomaly)
    return scale * cosine * (3 / 8 * gamma * node - 3), perigee, perigee + anomaly


def rates(elements: Array) -> tuple[Array, Array, Array]:
    """``secular_rates`` of these elements."""
    axis, ex, ey, inclination, _, _ = unpack(elements)
    return secular_rates(axis, np.cos(inclination), np.sqrt(1 - ex * ex - ey * ey))


def sun_synchronous(altitude: ArrayLike, node: ArrayLike = 0.0, phase: ArrayLike = 0.0) -> Array:
    """The circular orbit whose node keeps pace with the mean Sun."""
    axis = RADIUS + np.asarray(altitude, float)
    cosine = np.array(-0.1)
    for _ in range(5):
        cosine = cosine * SUN_RATE / secular_rates(axis, cosine)[0]
    return pack(axis, 0.0, 0.0, np.arccos(cosine), node, phase)


def perigee_altitude(elements: Array) -> Array:
    return elements[..., AXIS] * (1 - norm(elements[..., EX : EY + 1])) - RADIUS


def advance(elements: Array, seconds: Any) -> Array:
    """The mean elements that much later. Angles are not wrapped."""
    axis, ex, ey, inclination, node, phase = unpack(elements)
    of_node, of_perigee, of_phase = (rate * seconds for rate in rates(elements))
    cos = np.cos(of_perigee)
    sin = np.sin(of_perigee)
    ex, ey = ex * cos - ey * sin, ex * sin + ey * cos
    return pack(axis, ex, ey, inclination, node + of_node, phase + of_phase)


def mean_energy(elements: Array) -> Array:
    """J/kg: the averaged Hamiltonian, whose derivatives are the secular rates."""
    axis, ex, ey, inclination, _, _ = unpack(elements)
    eta = np.sqrt(1 - ex * ex - ey * ey)
    c2 = np.cos(inclination) ** 2
    gamma = _K2 / axis**2
    second = (
        15 / 32 * (1 - 3.6 * c2 + c2 * c2)
        + 3 / 8 * (1 - 3 * c2) ** 2 / eta
        - 15 / 32 * (1 - 2 * c2 - 7 * c2 * c2) / eta**2
    )
    return -MU / axis * (0.5 + gamma * (1.5 * c2 - 0.5) / eta**3 + gamma**2 * second / eta**5)


def with_energy(states: Array, energy: Array) -> Array:
    """The states, at the speed that gives them this energy (J/kg)."""
    position = states[..., :3]
    velocity = states[..., 3:]
    radius = norm(position)
    bulge = _K2 / radius**2 * (1 - 3 * (position[..., 2] / radius) ** 2)
    speed = np.sqrt(2 * (energy + MU / radius * (1 + bulge)))
    return np.concatenate([position, velocity * (speed / norm(velocity))[..., None]], axis=-1)


def kepler_state(elements: Array) -> Array:
    """The state on the plain ellipse with these elements."""
    return _cartesian(*_polar(elements), elements[..., INCLINATION], elements[..., NODE])


def state(elements: Array) -> Array:
    """The true state, with the periodic terms in polar-nodal variables.

    Its energy is made exact, since an error there would grow along the track without bound.
    """
    _, ex, ey, inclination, node, phase = unpack(elements)
    radius, latitude, climb, momentum = _polar(elements)
    p = momentum**2 / MU
    c = np.cos(inclination)
    eta = np.sqrt(1 - ex * ex - ey * ey)
    kappa = p / radius - 1
    sigma = p * climb / momentum
    centre = wrap(latitude - phase)
    small = -_K2 / (2 * p * p)
    s2 = 1 - c * c
    cos = np.cos(2 * latitude)
    sin = np.sin(2 * latitude)
    bulge = 2 - 3 * s2
    d_radius = bulge * (kappa / (1 + eta) + 2 * eta / (1 + kappa) + 1) - s2 * cos
    d_latitude = (
        -3 * (4 - 5 * s2) * centre
        + (3 - 3.5 * s2 + 2 * bulge * kappa) * sin
        - sigma * (10 - 12 * s2 + (2 + kappa) / (1 + eta) * bulge + (2 - 4 * s2) * cos)
    )
    d_node = c * (6 * centre - (3 + 4 * kappa) * sin + 2 * sigma * (3 + cos))
    d_climb = (1 + kappa) ** 2 * (2 * s2 * sin - bulge * sigma / (1 + eta)) - bulge * sigma * eta
    growth = 1 - small * s2 * ((3 + 4 * kappa) * cos + 2 * sigma * sin)
    states = _cartesian(
        radius + small * p * d_radius,
        latitude + small * d_latitude,
        climb + small * momentum / p * d_climb,
        momentum * growth,
        np.arccos(c / growth),
        node + small * d_node,
    )
    return with_energy(states, mean_energy(elements))


def kepler_elements(states: Array) -> Array:
    """The inverse of ``kepler_state``."""
    position = states[..., :3]
    velocity = states[..., 3:]
    momentum = np.cross(position, velocity)
    radius = norm(position)
    pole = momentum / norm(momentum)[..., None]
    node = np.arctan2(pole[..., 0], -pole[..., 1])
    towards = pack(np.cos(node), np.sin(node), 0.0)
    axes = np.stack([towards, np.cross(pole, towards)])
    ex, ey = (axes * (np.cross(velocity, momentum) / MU - position / radius[..., None])).sum(-1)
    x, y = (axes * position).sum(-1)
    e = np.hypot(ex, ey)
    perigee = np.arctan2(ey, ex)
    true = np.arctan2(y, x) - perigee
    eccentric = np.arctan2(np.sqrt(1 - e * e) * np.sin(true), e + np.cos(true))
    axis = 1 / (2 / radius - norm(velocity) ** 2 / MU)
    phase = perigee + eccentric - e * np.sin(eccentric)
    return pack(axis, ex, ey, np.arccos(pole[..., 2]), node, phase)


def mean_elements(states: Array) -> Array:
    """The inverse of ``state``."""
    elements = wanted = kepler_elements(states)
    for _ in range(5):
        error = wanted - kepler_elements(state(elements))
        error[..., NODE:] = wrap(error[..., NODE:])
        elements = elements + error
    return elements


def local_axes(states: Array) -> Array:
    """Rows: radial, along the track, and normal to the orbit."""
    radial = states[..., :3]
    normal = np.cross(states[..., :3], states[..., 3:])
    radial = radial / norm(radial)[..., None]
    normal = normal / norm(normal)[..., None]
    return np.stack([radial, np.cross(normal, radial), normal], axis=-2)


def _polar(elements: Array) -> tuple[Array, Array, Array, Array]:
    """Radius, argument of latitude, radial speed and angular momentum."""
    axis, ex, ey, _, _, phase = unpack(elements)
    e = np.hypot(ex, ey)
    perigee = np.arctan2(ey, ex)
    eccentric = mean = wrap(phase - perigee)
    for _ in range(5):
        residual = eccentric - e * np.sin(eccentric) - mean
        eccentric = eccentric - residual / (1 - e * np.cos(eccentric))
    cos = np.cos(eccentric)
    sin = np.sin(eccentric)
    eta = np.sqrt(1 - e * e)
    radius = axis * (1 - e * cos)
    circular = np.sqrt(MU * axis)
    latitude = perigee + np.arctan2(eta * sin, cos - e)
    return radius, latitude, circular * e * sin / radius, circular * eta


def _cartesian(
    radius: Array, latitude: Array, climb: Array, momentum: Array, inclination: Array, node: Array
) -> Array:
    towards = pack(np.cos(node), np.sin(node), 0.0)
    tilt = np.cos(inclination)
    across = pack(-towards[..., 1] * tilt, towards[..., 0] * tilt, np.sin(inclination))
    cos = np.cos(latitude)[..., None]
    sin = np.sin(latitude)[..., None]
    radial = cos * towards + sin * across
    along = cos * across - sin * towards
    velocity = climb[..., None] * radial + (momentum / radius)[..., None] * along
    return np.concatenate([radius[..., None] * radial, velocity], axis=-1)
