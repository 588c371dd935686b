"""The report of each kind of analysis, as a ``LAYOUT`` in the module of its name, and what those share."""
