format: 1
name: cam
description: The servicer watches a tumbling satellite through its camera
duration: 1.0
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
  joints: {shoulder_x: 1.4835298641951802, elbow: -2.792526803190927}
  joint_rates: {}
task: {kind: coast}
gain_changes: []
gravity: [0.0, 0.0, 0.0]
plant:
  masses: {}
  mass_scale: {}
  damping: {}
  friction: {}
  failures: {}
  step: 0.01
sensors:
  joint_position: 2.0e-05
  joint_rate: 0.0002
  base_position: 0.001
  base_orientation: 0.001
  base_linear_velocity: 0.001
  base_angular_velocity: 0.0002
  encoder_step: 0.0
  delay: 0.02
  seed: 0
  wrists: {}
  camera:
    body: target
    rate: 10.0
    latency: 0.1
    position: 0.005
    orientation: 0.008726646259971648
    outliers: 0.0
    outlier_position: 0.2
    outlier_orientation: 0.3490658503988659
    dropouts:
    - [20.0, 22.0]
    filter: {center_of_mass: 0.1, inertia: 0.25, acceleration: 3.0e-05, angular_acceleration: 1.0e-05}
bodies:
  target:
    urdf: inputs/body_target.urdf
    base: floating
    initial:
      position: [0.3, 3.94, 0.8]
      rpy: [0.0, -0.3490658503988659, -1.7453292519943295]
      linear_velocity: [0.0, 0.0, 0.0]
      angular_velocity: [0.03490658503988659, 0.03490658503988659, 0.07853981633974483]
      joints: {}
      joint_rates: {}
    plant:
      masses: {}
      mass_scale: {}
constraints:
  grasp:
    kind: grip
    a:
      body: robot
      link: end_effector
      position: [0.0, 0.0, 0.0]
      rpy: [0.0, 0.0, 0.0]
    b:
      body: target
      link: grasp_point
      position: [0.0, 0.0, 0.0]
      rpy: [0.0, 0.0, 0.0]
    radius: 0.0
    damping: 0.0
    friction: 0.0
obstacles: {}
collisions: fail
baselines: {}
