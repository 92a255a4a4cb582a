"""Things for people to read and look at: the worked example, the demo, error-rate curves."""
