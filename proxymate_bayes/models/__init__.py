"""A folder for each generative model. Its ``model.py`` is plain PyMC, and imports PyMC."""
