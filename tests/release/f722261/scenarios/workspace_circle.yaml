extends: workspace_line
description: Position control round a circle, from rest
duration: 6.3

task:
  reference:
    kind: circle
    center: [-0.2, 0, 0]
    rate: 1
