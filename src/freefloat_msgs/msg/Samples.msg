# Consecutive rows of a table, sent together.
std_msgs/Header header  # The time of the last row
string[] columns
float64[] values        # Row-major
