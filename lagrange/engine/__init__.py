"""The dual function and the loop that climbs it, with its fixings, cuts, solutions and workers."""
