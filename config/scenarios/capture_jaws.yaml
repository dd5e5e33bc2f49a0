extends: capture_camera
description: Two fingers close on a tumbling satellite's bar, by camera, and stop it. On MuJoCo only contact holds it
duration: 50

robot:
  urdf: package://freefloat_bringup/urdf/servicer_jaws.urdf.xacro

initial:
  joints: {left: 0.001, right: 0.001}

plant:
  contact_friction: 0.8  # Assumed, for rubber pads.

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_with_bar.urdf.xacro

constraints:
  grasp:
    a: {link: jaw_center}
    b: {link: bar}
    fingers: [left, right]

sensors:
  wrists: {end_effector: {force: 0.01, torque: 0.001}}

task:
  # The jaws clear the bar by 30 mm on each side, and centre it as they close.
  tolerance: {position: 0.02, orientation: 4 deg, speed: 0.03}
  controller: {law: impedance}

baselines:
  stiff: {task.controller.law: computed_torque}
