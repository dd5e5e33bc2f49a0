# Total momentum, in world axes and about the world origin.
std_msgs/Header header
geometry_msgs/Vector3 linear   # kg m/s
geometry_msgs/Vector3 angular  # kg m^2/s
