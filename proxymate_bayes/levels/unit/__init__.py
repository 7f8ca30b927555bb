"""Does the proxy track the primary row by row?"""
