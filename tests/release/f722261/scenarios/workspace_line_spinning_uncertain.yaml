extends: workspace_line_uncertain
description: The line move, with a spinning base and uncertain masses

initial:
  angular_velocity: [0, 0, 0.2]
