format: 1
description: The servicer captures a tumbling satellite by camera, berths it on its deck, and stows its arm
extends: capture_camera
duration: 240  # The capture may have to wait for a whole turn of the target.
control_rate: 50

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_serviceable.urdf.xacro

constraints:
  berth:
    kind: grip
    a: {link: base_link, position: [0, -0.3, 0.5], rpy: [0, 0, 180 deg]}
    b: {body: target, link: ring}

task:
  kind: sequence
  steps:
    - kind: capture
      grip: grasp
      time: {least: 10, most: 26}
      stop_time: 8
      clearance: {margin: 0.05}
      tolerance: {position: 0.01, orientation: 2 deg, speed: 0.01}
      guidance: {attempts: 3}
    - {kind: mate, name: berth, grip: berth, axis: [0, 0, -1], distance: 0.1, clearance: {margin: 0.05}}
    - {kind: demate, name: let_go, grip: grasp, axis: [0, -1, 0], distance: 0.1}
    - kind: optimal
      name: stow
      time: 20
      goal:
        joints: {shoulder_z: 0, shoulder_y: 0, shoulder_x: 0, elbow: 150 deg}
