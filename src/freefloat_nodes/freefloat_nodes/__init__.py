"""The ROS 2 nodes: each translates between messages and the library."""
