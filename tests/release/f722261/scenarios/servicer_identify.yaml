extends: workspace_line_uncertain
description: A motion that reveals the uncertain servicer's masses, measured with Vicon's noise
duration: 60
# The wrist swings the hand 14 mm into the forearm, which the fit does not depend on.
collisions: warn

task:
  kind: excite

sensors:
  base_position: 0.0002
  base_orientation: 0.001
  base_linear_velocity: 0.002
  base_angular_velocity: 0.005
  encoder_step: 0.0001
