"""The command diagnose: the checklist of each fit."""
