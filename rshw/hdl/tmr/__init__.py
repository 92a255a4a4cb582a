"""Hardening against upsets: triple modular redundancy (TMR), voters and resets."""
