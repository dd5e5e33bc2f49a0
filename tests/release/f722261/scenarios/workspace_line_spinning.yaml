extends: workspace_line
description: The line move, with the base spinning at the start

initial:
  angular_velocity: [0, 0, 0.2]
