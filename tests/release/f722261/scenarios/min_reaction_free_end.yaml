extends: min_reaction
description: The least-moment move when the arm may pass through its goal at any speed
duration: 4

task:
  goal: {ends_at_rest: false}
