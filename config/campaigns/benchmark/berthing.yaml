format: 1
description: The medium servicer berths the satellite in its hand on its deck
scenario: benchmark/berthing
runs: 4
seed: 1026

vary:
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.8, high: 1.2}
  plant.mass_scale.base_link: {kind: uniform, low: 0.9, high: 1.1}
  plant.friction.*: {kind: uniform, low: 0, high: 0.5}
