"""The description of a core: its options, ports, registers, sizes and timing. Nothing here imports Amaranth."""
