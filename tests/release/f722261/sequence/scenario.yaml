format: 1
name: seq
description: Two moves of the hand round a move of the elbow, under noise
duration: 3.5
control_rate: 50.0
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
  joints: {elbow: -1.5707963267948966, shoulder_x: 1.0471975511965976}
  joint_rates: {}
task:
  kind: sequence
  steps:
  - name: out
    settle: 0.2
    let_go: []
    controller:
      law: pose
      null_space_damping: 2.0
      singularity: {rule: singular_value}
      abort_error: {}
      stiffness: {}
    tolerance: {}
    teleop: {turn_rate: 0.3, timeout: 0.25}
    clearance:
      ignore: []
    kind: workspace
    reference:
      offset: [0.05, 0.0, 0.0]
      kind: goal
      time: 0.8
  - settle: 0.2
    let_go: []
    time: {least: 0.8, most: 0.8}
    objective: {reaction: 0.0, effort: 0.0, acceleration: 0.0, final_rotation: 0.0,
      peak_rotation: 0.0, time: 0.0, fuel: 0.0}
    clearance:
      ignore: []
      margin: 0.02
      self_margin: 0.005
    solver: {intervals: 10, points: 4, tolerance: 0.0001, time_limit: 120.0, reserve: 0.05}
    controller: {law: computed_torque, abort_error: 0.5}
    kind: optimal
    goal:
      joints: {elbow: -1.5}
      joint_rates: {}
      pose: {}
      attitude: {}
    path: straight
    tolerance: {joints: 0.01, orientation: 0.02}
  - name: up
    settle: 1.0
    let_go: []
    controller:
      law: pose
      null_space_damping: 2.0
      singularity: {rule: singular_value}
      abort_error: {}
      stiffness: {}
    tolerance: {}
    teleop: {turn_rate: 0.3, timeout: 0.25}
    clearance:
      ignore: []
    kind: workspace
    reference:
      offset: [0.0, 0.0, 0.05]
      kind: goal
      time: 0.8
gain_changes: []
gravity: [0.0, 0.0, 0.0]
plant:
  masses: {}
  mass_scale: {}
  damping: {}
  friction: {}
  failures: {}
sensors:
  joint_position: 2.0e-05
  joint_rate: 0.0
  base_position: 0.001
  base_orientation: 0.001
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
