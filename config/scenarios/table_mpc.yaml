format: 1
description: KTH's ATMOS platform goes round a keep-out circle by the table's edge, on model-predictive control
duration: 60
control_rate: 10

robot:
  urdf: package://freefloat_bringup/urdf/atmos.urdf
  base: planar

initial:
  position: [-1.2, 0.1, 0]

sensors:
  base_position: 1e-3
  base_orientation: 1e-3
  base_linear_velocity: 1e-3
  base_angular_velocity: 2e-4

testbed:
  limits: {area: [[-1.5, -1], [1.5, 0.65]]}

task:
  kind: rendezvous
  hold_point: [1.2, 0.1, 0]
  rpy: [0, 0, 90 deg]
  keep_out: 0.5
  time: 40
  controller: {law: mpc, bandwidth: 0.5, attitude_bandwidth: 1}
