"""The model of rows: `model` states it, `specify` gives it data and priors, `twin` samples it."""
