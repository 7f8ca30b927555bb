"""The four levels. None imports another: the workflow hands each what it needs."""
