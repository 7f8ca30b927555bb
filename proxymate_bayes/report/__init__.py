"""The report, and its forms: text, JSON, HTML, netCDF and plots."""
