format: 1
description: Refuelling on MuJoCo, with the port up to 3 mm and 1° off its drawing on each axis
scenario: refuelling
runs: 100
seed: 1

vary:
  bodies.target.plant.misplaced.0.position.0: &shift {kind: uniform, low: -0.003, high: 0.003}
  bodies.target.plant.misplaced.0.position.1: *shift
  bodies.target.plant.misplaced.0.position.2: *shift
  bodies.target.plant.misplaced.0.rpy.0: &tilt {kind: uniform, low: -1 deg, high: 1 deg}
  bodies.target.plant.misplaced.0.rpy.1: *tilt
  bodies.target.plant.misplaced.0.rpy.2: *tilt
  bodies.target.plant.mass_scale.bus: {kind: uniform, low: 0.7, high: 1.3}
  plant.contact_friction: {kind: uniform, low: 0.2, high: 0.5}

rank_by: peak_end_effector_force_n
