"""What ``report.decide()`` returns: its conditions, its words, and its follow-ups."""
