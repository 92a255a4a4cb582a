"""Traffic for a core, and what the golden model says that the core must make of it."""
