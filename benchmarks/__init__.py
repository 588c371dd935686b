"""Speed as ratios within one run, and the slow checks of calibration."""
