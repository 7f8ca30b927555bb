"""Does the relation between proxy and primary carry over to a new domain?"""
