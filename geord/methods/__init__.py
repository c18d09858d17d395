"""The calibrated test and the published one."""
