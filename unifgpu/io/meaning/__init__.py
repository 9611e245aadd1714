"""Which columns are meant, in which unit, and whether that looks right."""
