format: 1
description: From 30 m behind a satellite, round its keep-out zone, to a hold point ahead of it
duration: 640
control_rate: 20

robot:
  urdf: package://freefloat_bringup/urdf/servicer_wheels.urdf

# At time zero the world's axes are the Hill frame's, which turns at 1.06 mrad/s. So this is at rest in it.
initial:
  position: [0, -30, 0]
  linear_velocity: [0.0318, 0, 0]
  angular_velocity: [0, 0, 0.00106]
  joints: {shoulder_x: 75 deg, elbow: -140 deg}

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_satellite.urdf

plant:
  orbit: {altitude: 700e3}
  step: 0.05

task:
  kind: rendezvous
  target: target
  hold_point: [0, 8, 0]
  keep_out: 5
  time: 600
