"""A call's options, checked, and the one table of what goes with what.

The folder is not called ``plan``, since that would clash with the call ``pb.plan``.
"""
