format: 1
description: A two-armed vehicle frees itself from a bar, aligns, grips it and places it
duration: 150  # An upper bound: the run ends when the vehicle has backed away.
control_rate: 50

robot:
  urdf: package://freefloat_bringup/urdf/grasp_vehicle.urdf
  base: planar
  base_thrust: {force: 20, torque: 10}

# The arms start closed round the bar, so they must open before the vehicle can leave.
initial:
  joints: {left_elbow: -75 deg, right_elbow: 75 deg}

bodies:
  bar:
    urdf: package://freefloat_bringup/urdf/marked_bar.urdf
    base: planar
    initial: {position: [0.46, 0, 0], rpy: [0, 0, 20 deg]}

constraints:
  left_grip: {kind: grip, a: {link: left_hand}, b: {body: bar, link: left_mark}, axes: [x, y]}
  right_grip: {kind: grip, a: {link: right_hand}, b: {body: bar, link: right_mark}, axes: [x, y]}

plant:
  step: 0.02

task:
  kind: grasp_and_place
  object: bar
  approach: 0 deg
  destination: {position: [2.6, 2.0], yaw: 90 deg}
