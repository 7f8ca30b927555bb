"""Every generative model, in plain PyMC. Importing one imports PyMC."""
