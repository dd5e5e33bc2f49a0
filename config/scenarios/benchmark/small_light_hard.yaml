format: 1
description: The small servicer captures a satellite of 24 kg, with the hard sensors
extends: [small_light_standard.yaml, parts/small_hard.yaml]

bodies:
  target:
    plant:
      misplaced: [{links: [grasp_point], position: [0.0106, 0, 0.0106]}]
