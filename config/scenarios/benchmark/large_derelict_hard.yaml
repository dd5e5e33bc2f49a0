format: 1
description: The large servicer captures Envisat, with the hard sensors
extends: [large_derelict_standard.yaml, parts/large_hard.yaml]

bodies:
  target:
    plant:
      misplaced: [{links: [grasp_point], position: [0, -0.0424, 0.0424]}]
