format: 1
description: The medium servicer puts a nozzle 40 mm into the port of a berthed satellite, within 20 N
extends: parts/medium.yaml
duration: 40
control_rate: 100

robot:
  xacro: {nozzle: true}

# The nozzle starts 19 mm before the port's mouth, as that is drawn.
initial:
  joints: {shoulder_z: 51.43 deg, shoulder_y: -11.36 deg, shoulder_x: 41.93 deg, elbow: 138.96 deg,
           wrist_z: -127.94 deg, wrist_y: 6.38 deg, wrist_x: 99.47 deg}

# The satellite starts on the deck. Its port is 3 mm from its drawing, and tilted by 1°.
bodies:
  target:
    urdf: package://freefloat_bringup/urdf/benchmark/satellite.urdf.xacro
    xacro: {size: medium, serviceable: true}
    initial: {position: [0, -0.3, 1.1], rpy: [-90 deg, 0, 180 deg]}
    plant:
      misplaced: [{links: [fuel_port], position: [-0.0018, 0.001, 0.0024], rpy: [0.7 deg, 0, -0.7 deg]}]

constraints:
  berth:
    kind: grip
    a: {link: base_link, position: [0, -0.3, 0.5], rpy: [0, 0, 180 deg]}
    b: {body: target, link: ring}
    envelope: {position: 0.01, orientation: 2 deg, speed: 0.01}
  # It couples within 1 mm of the bore's floor.
  coupling:
    kind: grip
    a: {link: nozzle}
    b: {body: target, link: fuel_port, position: [0, 0.041, 0]}
    envelope: {position: 0.001, orientation: 2 deg, speed: 0.01}

plant:
  step: 0.002
  contact_friction: 0.3

sensors:
  wrists: {hand: {force: 0.05, torque: 0.002}}

loads:
  hand: {force: 20, torque: 2}

task:
  kind: sequence
  steps:
    - {kind: mate, name: insert, grip: coupling, axis: [0, -1, 0], distance: 0.06, speed: 0.006, close: [berth]}
