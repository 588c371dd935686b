"""The model without process error, in the coordinates and closed forms that make it quick to fit."""
