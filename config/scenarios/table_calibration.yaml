format: 1
extends: ../testbed/table_servicer.yaml
description: A vehicle swings its arm, then crosses its table and turns, for identify --fit
duration: 52

task:
  kind: sequence
  steps:
    - {kind: excite, duration: 25, amplitude: 0.6}
    # Out and back, turning both ways, so that each valve fires in more than one pairing. The
    # tolerances are loose, since the vehicle is not calibrated yet.
    - kind: rendezvous
      name: out
      hold_point: [0.3, 0.15, 0]
      rpy: [0, 0, 70 deg]
      time: 12
      controller: &loops {bandwidth: 0.6, attitude_bandwidth: 1.2}
      tolerance: &loose {position: 0.1, speed: 0.03, orientation: 0.2}
    - kind: rendezvous
      name: back
      hold_point: [0, 0, 0]
      rpy: [0, 0, -20 deg]
      time: 12
      controller: *loops
      tolerance: *loose
