"""`rshw review`: every check on one exact core, each against the requirements in that core's datasheet."""
