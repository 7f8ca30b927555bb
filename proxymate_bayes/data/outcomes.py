"""The kinds of outcome."""

#: A number; a 0/1 primary with a score as its proxy; a 0/1 primary with a 0/1 proxy.
OUTCOMES = CONTINUOUS, BINARY_SCORE, BINARY = ("continuous", "binary_score", "binary")
#: Several classes. The checks see each against the rest, as a ``binary`` outcome.
CATEGORICAL = "categorical"
