format: 1
description: The servicer, holding a body with Envisat's mass, inertia and spin, brings it to rest
duration: 400
control_rate: 50

robot:
  urdf: package://freefloat_bringup/urdf/servicer_wheels.urdf
  # Moog's Monarc-22-6 in place of the Monarc-1, which would take most of an hour.
  roles:
    thruster_px1: &monarc22 {role: thruster, force: 22, min_on: 0.02, isp: 229.5}
    thruster_px2: *monarc22
    thruster_px3: *monarc22
    thruster_px4: *monarc22
    thruster_nx1: *monarc22
    thruster_nx2: *monarc22
    thruster_nx3: *monarc22
    thruster_nx4: *monarc22
    thruster_py1: *monarc22
    thruster_py2: *monarc22
    thruster_ny1: *monarc22
    thruster_ny2: *monarc22
    thruster_pz1: *monarc22
    thruster_pz2: *monarc22
    thruster_nz1: *monarc22
    thruster_nz2: *monarc22

initial:
  joints: {shoulder_x: 60 deg, elbow: -100 deg, wrist_x: 40 deg}

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/envisat.urdf
    initial:
      angular_velocity: [-0.1489 deg/s, 3.535 deg/s, 3.535 deg/s]

constraints:
  grasp:
    kind: grip
    a: {link: end_effector}
    b: {body: target, link: grasp_point}

plant:
  step: 0.01

task:
  kind: detumble
  start_attached: true
  tolerance: {rate: 0.1 deg/s}
