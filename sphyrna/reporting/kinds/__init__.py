"""One layout for each kind of analysis."""
