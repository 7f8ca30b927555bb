"""Every generative model, one to a file, in plain PyMC."""
