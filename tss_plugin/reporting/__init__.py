"""What users are told: the messages of the log, and the pictures of the report."""
