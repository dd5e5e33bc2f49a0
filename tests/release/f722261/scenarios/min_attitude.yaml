extends: min_reaction
description: The same goal in 20 s, by a detour that leaves the base as it was
duration: 21
control_rate: 100

task:
  time: 20
  objective: {reaction: 0, final_rotation: 1}
  solver: {reserve: 0.05}
