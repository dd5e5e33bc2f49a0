# What the referee found, as in the run's summary.json.
string SUCCEEDED=succeeded
string ABORTED=aborted
string FAILED=failed

std_msgs/Header header
string outcome
string reason
Check[] checks
