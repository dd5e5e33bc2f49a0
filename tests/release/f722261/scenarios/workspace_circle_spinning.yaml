extends: workspace_circle
description: The circle, with the base spinning at the start

initial:
  angular_velocity: [-0.1, 0, 0]
