format: 1
description: The servicer puts a nozzle into the port of a berthed satellite and draws it out, within 20 N, on MuJoCo
duration: 75
control_rate: 100

robot:
  urdf: package://freefloat_bringup/urdf/servicer_nozzle.urdf.xacro
  drives:
    shoulder_z: &geared {rotor_inertia: 0.8}
    shoulder_y: *geared
    shoulder_x: *geared
    elbow: *geared
    wrist_z: *geared
    wrist_y: *geared
    wrist_x: *geared

initial:
  joints: {shoulder_x: 30 deg, elbow: 140 deg, wrist_x: 100 deg}

# It starts on the deck. Its port is not quite where the drawing has it.
bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_fuel_port.urdf.xacro
    initial: {position: [0, -0.3, 1.1], rpy: [-90 deg, 0, 180 deg]}
    plant:
      misplaced: [{links: [fuel_port], position: [0.002, 0, -0.002], rpy: [0.7 deg, 0, 0.7 deg]}]

constraints:
  berth:
    kind: grip
    a: {link: base_link, position: [0, -0.3, 0.5], rpy: [0, 0, 180 deg]}
    b: {body: target, link: ring}
  # It couples within 1 mm of the bore's floor, so the nozzle is then at least 40 mm in.
  coupling:
    kind: grip
    a: {link: nozzle}
    b: {body: target, link: fuel_port, position: [0, 0.041, 0]}
    envelope: {position: 0.001}

plant:
  step: 0.002
  contact_friction: 0.3

sensors:
  joint_position: 2e-5
  joint_rate: 2e-4
  base_position: 1e-3
  base_orientation: 1e-3
  base_linear_velocity: 1e-3
  base_angular_velocity: 2e-4
  delay: 0.02
  wrists: {end_effector: {force: 0.05, torque: 0.002}}

loads:
  end_effector: {force: 20, torque: 2}

task:
  kind: sequence
  steps:
    - {kind: mate, name: insert, grip: coupling, axis: [0, -1, 0], distance: 0.06, speed: 0.006, close: [berth]}
    - {kind: demate, name: withdraw, grip: coupling, axis: [0, -1, 0], distance: 0.06, speed: 0.006}

baselines:
  stiff: {task.steps.0.controller.law: pose, task.steps.1.controller.law: pose}
