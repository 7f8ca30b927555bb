"""The Domain Level with a user's own model, which is judged by its held-out predictions."""
