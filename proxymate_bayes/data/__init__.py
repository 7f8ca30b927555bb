"""Files and frames in; checked unit rows and domain summaries out."""
