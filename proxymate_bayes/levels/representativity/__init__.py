"""Do the labelled rows stand for the population?"""
