"""Files and frames in, columns out. Nothing here knows what a column is for."""
