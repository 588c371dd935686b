"""Drawing functions. Only `sheet` and `scales` import a plotting library, so layouts can name the others freely."""
