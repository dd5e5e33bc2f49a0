format: 1
description: A line under dispersed masses and gains
scenario: workspace_line
set: {duration: 2.5}
runs: 60
seed: 1
vary:
  plant.mass_scale.end_effector: {kind: normal, sd: 0.05, low: 0.8, high: 1.2}
  task.controller.kp: {kind: uniform, low: 40, high: 80}
require:
  peak_position_error_m: {at_most: 0.001}
