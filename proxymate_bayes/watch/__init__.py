"""What `monitor` reads off the time model: checks, alarms and the outlook."""
