"""What a check is, how it is judged, and which adjustment its failure calls for."""
