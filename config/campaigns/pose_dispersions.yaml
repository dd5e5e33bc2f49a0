format: 1
description: The pose move under dispersed masses, starting state, noise, delay and gains
scenario: workspace_pose_uncertain
runs: 1000
seed: 1

vary:
  plant.mass_scale.*: {kind: normal, sd: 0.05, low: 0.8, high: 1.2}
  initial.joints.elbow: {kind: uniform, spread: 10 deg}
  initial.angular_velocity.2: {kind: normal, sd: 0.1 deg/s}
  sensors.joint_position: {kind: log_uniform, low: 1e-6, high: 1e-4}
  sensors.delay: {kind: sweep, values: [0, 0.01]}
  task.controller.kp: {kind: uniform, low: 40, high: 80}

require:
  peak_position_error_m: {at_most: 0.001}
  peak_joint_torque_nm: {at_most: 5}
