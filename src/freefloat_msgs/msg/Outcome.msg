# How a run ended. The first one published counts.
string SUCCEEDED=succeeded
string ABORTED=aborted
string FAILED=failed

std_msgs/Header header
string outcome
string reason
