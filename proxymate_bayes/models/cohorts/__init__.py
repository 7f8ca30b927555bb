"""The model of cohorts: a final estimate, from the cohorts whose primary has matured."""
