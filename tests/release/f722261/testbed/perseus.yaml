# The PERSEUS testbed. Its scenarios extend this file; docs/guides/testbed.md explains each key.
format: 1

testbed:
  dynamixel:
    # port: /dev/ttyUSB0   # Hardware needs it. A name under /dev/serial/by-id never changes.
    baud: 1000000          # New servos are at 57600, which carries 30 Hz.
    mode: position
    max_current: 0.8
    joints:
      joint1: {id: 1, zero: 2048, sign: 1}
      joint2: {id: 2, zero: 2048, sign: 1}
      joint3: {id: 3, zero: 2048, sign: 1}
    # release_time is the emulated jaw's. Time your own.
    gripper: {id: 4, open: 1, closed: 1025, release_time: 0.12}
  vicon:
    # host: vicon-pc       # Hardware needs it.
    protocol: datastream
