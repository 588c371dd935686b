"""What it says about a fit that a parameter is on a limit. Each is a clause."""

to_zero = "{name:parameter} runs to 0"
to_infinity = "{name:parameter} runs to infinity"
no_cut_off = "the likelihood stays above the cut-off over the whole range"
search_failed = "the search did not converge"
at_bound = "{name:parameter} is at its bound of {value:.4g}"
