extends: policy_fixture
description: A trained policy goes round a tumbling satellite to its fixture, clear of the panels
duration: 16

bodies:
  target:
    initial:
      position: [0.33, 3.76, 0.78]
      rpy: [73 deg, -55 deg, -117 deg]
      angular_velocity: [-1.5 deg/s, 4.5 deg/s, 4.9 deg/s]

task:
  policy: package://freefloat_bringup/config/policies/policy_panels.json
  training:
    start: package://freefloat_bringup/config/policies/policy_fixture.json
    steps: 120000
    targets: {distance: [0.3, 1.2], turn: 45 deg, least_spin: 5 deg/s}
