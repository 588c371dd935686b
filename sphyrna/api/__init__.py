"""The public functions, and the result they return."""
