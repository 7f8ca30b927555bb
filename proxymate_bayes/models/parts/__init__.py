"""The algebra behind likelihoods whose latent variables are integrated out."""
