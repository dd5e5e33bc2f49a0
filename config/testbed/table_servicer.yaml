# An air-bearing vehicle with valves, a wheel and an arm, on a table of 3 m by 2 m.
format: 1
control_rate: 50

robot:
  urdf: package://freefloat_bringup/urdf/table_servicer.urdf
  base: planar

initial:
  joints: {shoulder: 55 deg, elbow: -110 deg, wrist: 55 deg}

testbed:
  limits: {area: [[-1, -0.8], [1.2, 0.8]], speed: 0.15, yaw_rate: 30 deg/s}
  dynamixel:
    max_current: 1.2
    position_gain: 300  # At the servos' own 800 the hand rattles nearly twice as fast.
    joints:
      shoulder: {id: 1, model: XM430-W350}
      elbow: {id: 2, model: XM430-W350}
      wrist: {id: 3, model: XM430-W350}
    gripper: {id: 4, model: XM430-W210, open: 1700, closed: 2300}
