format: 1
description: The servicer's hand meets a guide 10 mm off its line, softly under impedance control
duration: 24
control_rate: 100
rest_rate: 0.05  # The touch leaves the base turning, and the arm follows that.

robot:
  urdf: package://freefloat_bringup/urdf/servicer.urdf

initial:
  joints: {shoulder_x: 45 deg, elbow: -90 deg, wrist_x: 45 deg}

# The fixture is at the end of the hand's move, but 10 mm to one side.
bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_satellite.urdf
    initial: {position: [0.15, 4.2667, 0.6283]}

# A chamfer of 20° leads to it. Its stiffness, damping and friction are assumed.
constraints:
  guide:
    kind: contact
    a: {link: end_effector}
    b: {body: target, link: grasp_point, rpy: [0, 0, -20 deg]}
    stiffness: 1e4
    damping: 50
    friction: 0.2

sensors:
  wrists: {end_effector: {force: 0.01, torque: 0.001}}

task:
  kind: workspace
  reference: {kind: goal, offset: [0, 0.06, 0], time: 20}
  controller: {law: impedance}

baselines:
  stiff: {task.controller.law: pose}
