# One leg of a manoeuvre: the reference that the controller follows from `start` to `end`.
# Times are in seconds from the run's first command.
string name
float64 start
float64 end             # When the controller asks for the next leg; infinite for the last

# A piecewise polynomial in (t - breaks[i]). After the last break it holds its final value.
string[] channels
float64[] breaks
float64[] coefficients  # Row-major: piece, channel, power (lowest first)

string[] grips          # The constraints that are closed during this leg
string details          # JSON: {"metrics": {...}, "details": {...}} from the planner
