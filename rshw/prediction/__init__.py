"""Stimulus for a core, and the response that the golden model predicts."""
