"""The evidence for one exact core: every check, each held to what that core's datasheet claims."""
