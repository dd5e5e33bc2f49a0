format: 1
name: workspace_singularity
description: Position control past a singularity, within 50 N·m
duration: 3.5
control_rate: 50.0
robot:
  urdf: robot.urdf
  base: floating
  limits:
    all: {effort: 50.0}
initial:
  position: [0.0, 0.0, 0.0]
  rpy: [0.2617993877991494, 0.3490658503988659, -0.4886921905584123]
  linear_velocity: [0.0, 0.0, 0.0]
  angular_velocity: [0.0, 0.0, 0.0]
  joints: {shoulder_x: -0.4363323129985824, elbow: -1.0471975511965976, shoulder_z: 1.5707963267948966,
    shoulder_y: 0.3490658503988659}
  joint_rates: {}
task:
  frame: end_effector
  controller:
    mode: position
    kp: 48.0
    ki: 64.0
    kd: 12.0
    null_space_damping: 2.0
    singularity: {rule: manipulability, threshold: 3.1622776601683795, damping: 200.0}
    abort_error: {}
  tolerance: {position: 0.4}
  kind: workspace
  reference:
    kind: trapezoid
    acceleration: [-0.4, -0.4, -0.4]
    angular_acceleration: [0.0, 0.0, 0.0]
    push: 1.25
    ramp: 0.0
    cruise: 0.25
gravity: [0.0, 0.0, 0.0]
plant:
  masses: {}
  mass_scale: {}
  damping: {}
  friction: {}
sensors: {joint_position: 0.0, joint_rate: 0.0, base_position: 0.0, base_orientation: 0.0,
  base_linear_velocity: 0.0, base_angular_velocity: 0.0, encoder_step: 0.0, delay: 0.0,
  seed: 0}
bodies: {}
constraints: {}
obstacles: {}
baselines: {}
