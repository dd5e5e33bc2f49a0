format: 1
description: The large servicer captures a satellite of 900 kg, with the hard sensors
extends: [large_light_standard.yaml, parts/large_hard.yaml]

bodies:
  target:
    plant:
      misplaced: [{links: [grasp_point], position: [0.0424, 0, -0.0424]}]
