"""A structure for a model that has none: candidates by shape, and a trial of their bounds."""
