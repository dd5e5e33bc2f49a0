format: 1
description: The medium servicer puts a nozzle 40 mm into the port of a berthed satellite, within 20 N
scenario: benchmark/insertion
runs: 4
seed: 1027
backend: mujoco

vary:
  bodies.target.plant.mass_scale.*: {kind: uniform, low: 0.8, high: 1.2}
  plant.contact_friction: {kind: uniform, low: 0.2, high: 0.5}
