# One value of the true motion beside its limit.
string name
string step    # Of a sequence. Empty for the whole run.
float64 value  # NaN if it could not be measured, which fails.
float64 limit
string unit
bool passed
