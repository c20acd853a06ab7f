"""Elementary shortest paths under resource windows, by bidirectional labelling."""
