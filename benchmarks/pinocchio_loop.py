"""The pose controller and its plant as one would write them on Pinocchio and NumPy."""

import numpy as np
import pinocchio as pin

from freefloat.arrays import Array


def closed_loop(model: pin.Model, q: Array, v: Array, references: Array, step: float) -> Array:
    """Follow position references at a constant orientation. Returns the last q."""
    data, frame, integral = model.createData(), model.getFrameId("end_effector"), np.zeros(6)

    def slope(state: Array, force: Array) -> Array:
        q, v = state[: model.nq].copy(), state[model.nq :]
        turn = pin.Quaternion(q[3:7])
        spin = (turn * pin.Quaternion(np.r_[v[3:6] / 2, 0.0])).coeffs()
        q[3:7] /= np.linalg.norm(q[3:7])
        linear = turn.normalized().matrix() @ v[:3]
        return np.concatenate([linear, spin, v[6:], pin.aba(model, data, q, v, force)])

    for value, rate, acceleration in references:
        mass, bias = pin.crba(model, data, q).copy(), pin.nonLinearEffects(model, data, q, v).copy()
        recoil = np.linalg.solve(mass[:6, :6], np.column_stack([mass[:6, 6:], bias[:6]]))
        full = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL)
        jacobian = full[:, 6:] - full[:, :6] @ recoil[:, :-1]
        pin.forwardKinematics(model, data, q, v, np.r_[-recoil[:, -1], np.zeros(model.nv - 6)])
        pose, twist = pin.updateFramePlacement(model, data, frame), pin.Motion(full @ v)
        drift = pin.getFrameAcceleration(model, data, frame, pin.LOCAL).vector

        wanted = pin.SE3(pin.Quaternion(value[3:]).matrix(), value[:3])
        error = wanted.actInv(pose)
        carried, change = (
            error.actInv(pin.Motion(wanted.rotation.T @ x[:3], np.zeros(3)))
            for x in (rate, acceleration)
        )
        gradient = np.r_[error.rotation.T @ error.translation, pin.unSkew(error.rotation)]
        feedback = 60 * gradient + 15 * (twist - carried).vector
        demand = (change - twist.cross(carried)).vector - feedback - 10 * integral
        integral += step * feedback

        gram, start = jacobian @ jacobian.T, -2 * v[6:]
        damping = 200 * max(0.0, 1 - np.sqrt(np.linalg.det(gram) / 10)) ** 2
        missing = np.linalg.solve(gram + damping * np.eye(6), demand - drift - jacobian @ start)
        joints = start + jacobian.T @ missing
        base = -recoil @ np.r_[joints, 1.0]
        force = np.r_[np.zeros(6), np.clip(mass[6:] @ np.r_[base, joints] + bias[6:], -100, 100)]

        state = np.r_[q, v]
        k1 = slope(state, force)
        k2 = slope(state + step / 2 * k1, force)
        k3 = slope(state + step / 2 * k2, force)
        state += step / 6 * (k1 + 2 * k2 + 2 * k3 + slope(state + step * k3, force))
        q, v = pin.normalize(model, state[: model.nq]), state[model.nq :]
    return q
