format: 1
description: Refuelling on MuJoCo, with the port 3 mm aside, up to 3 mm deeper or nearer, and tilted by 1°
scenario: refuelling
runs: 5  # In each of four directions, at each of five depths.
seed: 1

vary:
  bodies.target.plant.misplaced.0.position.0: {kind: sweep, values: [-0.00212, 0.00212]}
  bodies.target.plant.misplaced.0.position.1: {kind: sweep, values: [-0.003, -0.0015, 0, 0.0015, 0.003]}
  bodies.target.plant.misplaced.0.position.2: {kind: sweep, values: [-0.00212, 0.00212]}
  bodies.target.plant.mass_scale.bus: {kind: uniform, low: 0.7, high: 1.3}
  plant.contact_friction: {kind: uniform, low: 0.2, high: 0.5}

rank_by: peak_end_effector_force_n
