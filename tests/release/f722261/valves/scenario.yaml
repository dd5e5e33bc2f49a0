format: 1
name: table_flyer
description: ESA's REACSA platform crosses 1 m of an air-bearing table, on thrusters
  and a wheel
duration: 4.0
control_rate: 50.0
robot:
  urdf: robot.urdf
  base: planar
  limits: {}
  roles: {}
  failed: []
initial:
  position: [0.0, 0.0, 0.0]
  rpy: [0.0, 0.0, 0.0]
  linear_velocity: [0.0, 0.0, 0.0]
  angular_velocity: [0.0, 0.0, 0.0]
  joints: {}
  joint_rates: {wheel: 36.65}
task:
  kind: rendezvous
  hold_point: [0.03, 0.0, 0.0]
  time: 3.0
  keep_out: 0.0
  thrust_share: 0.5
  replan_error: 0.5
  intervals: 60
  controller: {bandwidth: 0.5, attitude_bandwidth: 1.0}
  tolerance: {position: 0.01, speed: 0.02, orientation: 0.05}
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
testbed:
  dynamixel:
    baud: 1000000
    mode: position
    joints: {}
    models: {}
    reaction_time: 1.0
    max_following_error: 0.25
    stiffness: 3.0
    damping: 0.1
    emulator:
      model: XH430-W210
      backlash: 0.004363
      faults: []
  vicon:
    protocol: datastream
    rate: 100.0
    latency: 0.0
    udp_rotation: euler_xyz
    unit: m
    clock: shared
    origin:
      position: [0.0, 0.0, 0.0]
      rpy: [0.0, 0.0, 0.0]
    objects: {}
    position_noise: 0.0002
    orientation_noise: 0.001
    max_dropout: 0.6
    max_delay: 0.1
    emulator:
      latency: 0.004
      loss: 0.0
      seed: 0
      faults: []
baselines: {}
