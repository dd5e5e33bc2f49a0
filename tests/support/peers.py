"""Pinocchio and MuJoCo models of a URDF, in freefloat's conventions."""

import mujoco
import numpy as np
import pinocchio as pin


def pinocchio_model(urdf_text, base="floating", mimic=False):
    """With no gravity, and with continuous joints as plain angles."""
    limit = '<limit lower="-99" upper="99" effort="1" velocity="1"/>'
    text = urdf_text.replace('type="continuous">', f'type="revolute">{limit}')
    roots = {
        "floating": pin.JointModelFreeFlyer,
        "planar": pin.JointModelPlanar,
        "pivot": pin.JointModelRZ,
    }
    root = [roots[base]()] if base in roots else []
    model = pin.buildModelFromXML(text, *root, mimic=mimic)
    model.gravity.setZero()
    return model, model.createData()


def pinocchio_q(q, base):
    """Pinocchio keeps a planar base's yaw as its cosine and sine."""
    return np.r_[q[:2], np.cos(q[2]), np.sin(q[2]), q[3:]] if base == "planar" else q


def mujoco_model(urdf_text, root, step):
    """Free-floating, on RK4, with no gravity and no contacts."""
    free = f'<link name="world"/><joint name="free" type="floating"><parent link="world"/><child link="{root}"/></joint>'  # noqa: E501
    model = mujoco.MjModel.from_xml_string(urdf_text.replace("</robot>", f"{free}</robot>"))
    model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
    model.opt.timestep, model.opt.gravity = step, 0
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONTACT
    return model, mujoco.MjData(model)


def assert_close(ours, theirs, tolerance=1e-9):
    """Relative to the largest entry."""
    scale = max(np.abs(theirs).max(initial=0), 1e-6)
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * scale)
