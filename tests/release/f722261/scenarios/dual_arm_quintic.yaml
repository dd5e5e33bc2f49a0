format: 1
description: Two arms turn a bar along a quintic while a wheel holds the body, beside two simpler laws
duration: 10
control_rate: 250

robot:
  urdf: package://freefloat_bringup/urdf/dual_arm.urdf
  base: pivot
  roles: {wheel: {role: wheel}}

# A first guess, which chooses the elbows' branches. The grasps decide the exact angles.
initial:
  joints:
    left_shoulder: 30 deg
    left_elbow: -80 deg
    left_wrist: -40 deg
    right_shoulder: 15 deg
    right_elbow: 80 deg
    right_wrist: 40 deg

bodies:
  payload:
    urdf: package://freefloat_bringup/urdf/dual_arm_payload.urdf
    base: planar
    initial: {position: [0.375, 1.5, 0]}

constraints:
  left:
    kind: joint
    a: {link: left_hand}
    b: {body: payload, position: [-0.25, 0, 0]}
  right:
    kind: joint
    a: {link: right_hand}
    b: {body: payload, position: [0.25, 0, 0], rpy: [0, 0, 180 deg]}

plant:
  step: 0.01

task:
  kind: cooperative
  goal: {position: [0.125, 1.25, 0], rpy: [0, 0, 90 deg]}
  reference: {time: 10}
  controller:
    law: tracking
    kp: 0.5
    kd: 0.2
    # Gains this low let the point and modified laws stray far.
    abort_error: {position: 1, orientation: 180 deg}
    # The published law acts on eight coordinates, from which the wrists' angles follow.
    priorities: {left_wrist: 0, right_wrist: 0}

baselines:
  modified:
    duration: 40
    task.controller.law: modified
  point:
    duration: 40
    task.controller.law: point
    task.reference.order: 5
    task.clearance.enforce: false
    task.tolerance: {position: 0.03, orientation: 3 deg}
