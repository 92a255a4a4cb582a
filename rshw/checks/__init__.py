"""Verification of a core: simulation against the model, equivalence proofs, design rules and fault injection."""
