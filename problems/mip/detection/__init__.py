"""Structure detection: generating candidate structures, and comparing their bounds in a trial."""
