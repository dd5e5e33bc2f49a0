format: 1
description: ESA's REACSA platform crosses 1 m of an air-bearing table, on thrusters and a wheel
duration: 25
control_rate: 50

robot:
  urdf: package://freefloat_bringup/urdf/reacsa.urdf
  base: planar

initial:
  joint_rates: {wheel: 36.65}  # 350 rpm, the middle of the range that it is run in.

# With no orbit, the Hill frame is the world's.
task:
  kind: rendezvous
  hold_point: [1, 0, 0]
  time: 18
  controller: {bandwidth: 0.5, attitude_bandwidth: 1}
  tolerance: {speed: 0.02}  # The shortest pulse gives 5 mm/s.
