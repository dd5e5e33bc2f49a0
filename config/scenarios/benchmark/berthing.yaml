format: 1
description: The medium servicer berths the satellite in its hand on its deck
extends: parts/medium.yaml
duration: 90

initial:
  joints: {shoulder_x: 60 deg, elbow: -120 deg, wrist_x: 60 deg}

# Its fixture starts at the hand.
bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/satellite.urdf.xacro
    xacro: {size: medium, serviceable: true}
    initial: {position: [0.14, 3.384641, 0.62]}

constraints:
  grasp:
    kind: grip
    a: {link: hand}
    b: {body: target, link: grasp_point}
    envelope: {position: 0.02, orientation: 2 deg, speed: 0.01}
  berth:
    kind: grip
    a: {link: base_link, position: [0, -0.3, 0.5], rpy: [0, 0, 180 deg]}
    b: {body: target, link: ring}
    envelope: {position: 0.01, orientation: 2 deg, speed: 0.01}

sensors:
  camera: {body: target, rate: 10, latency: 0.1, position: 0.005, orientation: 0.5 deg}

task:
  kind: sequence
  steps:
    - {kind: mate, name: berth, grip: berth, axis: [0, 0, -1], distance: 0.1, close: [grasp], clearance: {margin: 0.05}}
