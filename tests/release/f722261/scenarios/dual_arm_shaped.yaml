extends: dual_arm_quintic
description: A polynomial of order 8 for each of the bar's coordinates, within joint limits and clear of collisions
control_rate: 1000

robot:
  limits:
    left_elbow: {lower: -170 deg, upper: -10 deg}
    right_elbow: {lower: 10 deg, upper: 170 deg}

task:
  reference: {order: 8, shape: per_coordinate, minimise: impulse}
  clearance: {margin: 0.005}

baselines:
  quintic: {task.reference.order: 5}
  shared order 8: {task.reference.shape: shared}
