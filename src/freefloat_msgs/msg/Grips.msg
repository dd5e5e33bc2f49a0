# The constraints that are commanded closed. All others are open.
std_msgs/Header header
string[] closed
