format: 1
description: Two arms of six joints lift and tilt a crate, while three wheels hold the floating body's attitude
duration: 10
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/dual_arm_spatial.urdf
  roles: {wheel_x: {role: wheel}, wheel_y: {role: wheel}, wheel_z: {role: wheel}}
  base: floating

initial:
  joints:
    left_shoulder_pitch: -60 deg
    left_elbow: 110 deg
    left_wrist_pitch: -50 deg
    right_shoulder_pitch: -60 deg
    right_elbow: 110 deg
    right_wrist_pitch: -50 deg

bodies:
  payload:
    urdf: package://freefloat_bringup/urdf/dual_arm_spatial_payload.urdf
    initial: {position: [1.6, 0, 0]}

constraints:
  left:
    kind: joint
    a: {link: left_hand}
    b: {body: payload, position: [-0.15, 0.25, 0]}
  right:
    kind: joint
    a: {link: right_hand}
    b: {body: payload, position: [-0.15, -0.25, 0]}

plant:
  step: 0.01

task:
  kind: cooperative
  goal: {position: [1.58, 0.15, 0.3], rpy: [25 deg, -15 deg, 15 deg]}
  reference: {time: 8}
  tolerance: {position: 0.001}
