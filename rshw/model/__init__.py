"""The golden model and the description of a core. Nothing here imports Amaranth."""
