"""The Methods of a report, written from the model that was fitted."""
