"""A user's own PyMC model, which takes the meta-regression's place."""
