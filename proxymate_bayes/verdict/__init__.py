"""Facts in; the proxy's uses and a verdict out."""
