"""What users are told in the log, and the figures that the report shares with it."""
