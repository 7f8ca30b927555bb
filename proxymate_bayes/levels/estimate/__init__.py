"""Does the proxy give the same aggregate answer, and what is the best answer?"""
