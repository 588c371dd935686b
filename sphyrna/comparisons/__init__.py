"""Tables across fits: paradigms, sensitivities, diagnostics, decisions and simulation."""
