format: 1
description: A sound servicer hops, turns and swings its arm, with noise and each link's mass up to 30% off
scenario: servicing_mission
runs: 200
seed: 1

set:
  duration: 42
  task.steps:
    - {kind: rendezvous, target: target, hold_point: [0.3, -19.6, 0.3], rpy: [5 deg, -5 deg, 10 deg], time: 30,
       settle: 1, tolerance: {position: 0.2, speed: 0.02}}
    - {kind: excite, amplitude: 0.2, duration: 10}

vary:
  plant.mass_scale.*: {kind: uniform, low: 0.7, high: 1.3}

require:
  false_alarms: {at_most: 0}
