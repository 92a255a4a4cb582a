"""The bus interfaces around a core's datapath."""
