format: 1
description: With the hard sensors, the servicer catches a satellite, berths it, plugs into it, sets it free, and leaves
extends: servicing_navigation
duration: 1300  # The capture may come late, and weighing may take several swings.

bodies:
  target:
    urdf: package://freefloat_bringup/urdf/target_serviceable.urdf.xacro

constraints:
  berth:
    kind: grip
    a: {link: base_link, position: [0, -0.3, 0.5], rpy: [0, 0, 180 deg]}
    b: {body: target, link: ring}
  plug:
    kind: grip
    a: {link: end_effector}
    b: {body: target, link: port}

task:
  kind: sequence
  steps:
    - {kind: coast, name: acquire, duration: 10}
    - kind: rendezvous
      name: approach
      target: target
      hold_point: [0, -9, 0]
      rpy: [0, 0, 0]
      keep_out: 3
      passive_safety: 300
      approach_cone: {axis: [0, -1, 0], half_angle: 20 deg, within: 15}
      time: 240
      thrust_share: 0.7
      tolerance: {position: 0.3, speed: 0.02}
    # Within the arm's reach of the target, no drift is safe.
    - kind: rendezvous
      name: close_in
      target: target
      hold_point: [-0.3, -4.2, -0.8]
      rpy: [0, 0, 0]
      keep_out: 4
      approach_cone: {axis: [0, -1, 0], half_angle: 20 deg, within: 15}
      time: 70
      thrust_share: 0.7
      settle: 15
      tolerance: {position: 0.2, speed: 0.02}
    - kind: capture
      grip: grasp
      time: {least: 10, most: 26}
      stop_time: 8
      clearance: {margin: 0.05}
      tolerance: {position: 0.01, orientation: 2 deg, speed: 0.01}
      guidance: {observe: 4, attempts: 3}
    - {kind: detumble, name: detumble, grip: grasp}
    # The satellite is placed by its fixture, so its ring and its port are as far off as that is.
    - {kind: mate, name: berth, grip: berth, axis: [0, 0, -1], distance: 0.1, search: {radius: 0.045}}
    - {kind: demate, name: let_go, grip: grasp, axis: [0, -1, 0], distance: 0.1}
    - {kind: mate, name: plug_in, grip: plug, axis: [0, -1, 0], distance: 0.1, search: {radius: 0.045}}
    - {kind: demate, name: unplug, grip: plug, axis: [0, -1, 0], distance: 0.1}
    - {kind: mate, name: take_up, grip: grasp, axis: [0, -1, 0], distance: 0.1}
    - {kind: demate, name: unberth, grip: berth, axis: [0, 0, -1], distance: 0.1}
    - kind: workspace
      name: hold_out
      frame: target
      relative_to: base_link
      # The turn unfolds the wrist, which would otherwise graze the forearm.
      reference: {kind: quintic, offset: [0, -1.5, 0.1], turn: [20 deg, 0, 0], time: 40}
      settle: 8
    # Berthing has turned the base, and the wheels' momentum with it, so the stack spins again.
    - {kind: detumble, name: steady, grip: grasp, identify: false}
    - {kind: demate, name: release, grip: grasp, axis: [0, -1, 0], distance: 0.25, speed: 0.02}
    - kind: rendezvous
      name: leave
      target: target
      hold_point: [0, -12, 0]
      rpy: [0, 0, 0]  # The mast's camera then sees the target again.
      keep_out: 4
      time: 200
      thrust_share: 0.7
      tolerance: {position: 0.5, speed: 0.02}
