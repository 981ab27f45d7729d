"""Files that are replaced by a draft."""
