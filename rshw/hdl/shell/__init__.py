"""What stands between a core's datapath and its ports."""
