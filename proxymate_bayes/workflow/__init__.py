"""The planner, the diagnose-adjust loop, the verdict, and the analyses built on them."""
