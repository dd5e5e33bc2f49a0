format: 1
name: workspace_line
description: Position control along a trapezoidal line
duration: 0.5
control_rate: 100.0
robot:
  urdf: robot.urdf
  base: floating
  limits: {}
  roles: {}
  failed: []
initial:
  position: [0.0, 0.0, 0.0]
  rpy: [0.0, 0.0, 0.0]
  linear_velocity: [0.0, 0.0, 0.0]
  angular_velocity: [0.0, 0.0, 0.0]
  joints: {shoulder_x: 0.7853981633974483, elbow: -1.5707963267948966}
  joint_rates: {}
task:
  frame: end_effector
  controller:
    law: position
    kp: 48.0
    ki: 64.0
    kd: 12.0
    null_space_damping: 2.0
    singularity: {rule: manipulability, threshold: 3.1622776601683795, damping: 200.0}
    abort_error: {}
    stiffness: {}
  tolerance: {}
  teleop: {turn_rate: 0.3, timeout: 0.25}
  clearance:
    ignore: []
  kind: workspace
  reference:
    kind: trapezoid
    acceleration: [0.2, 0.2, 0.2]
    angular_acceleration: [0.0, 0.0, 0.0]
    push: 0.65
    ramp: 0.1
    cruise: 0.75
gain_changes: []
gravity: [0.0, 0.0, 0.0]
plant:
  masses: {}
  mass_scale: {}
  damping: {}
  friction: {}
  failures: {}
sensors:
  joint_position: 0.0
  joint_rate: 0.0
  base_position: 0.0
  base_orientation: 0.0
  base_linear_velocity: 0.0
  base_angular_velocity: 0.0
  encoder_step: 0.0
  delay: 0.0
  seed: 0
  wrists: {}
bodies: {}
constraints: {}
obstacles: {}
collisions: fail
baselines: {}
