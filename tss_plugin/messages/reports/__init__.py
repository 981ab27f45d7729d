"""What the log and the errors say of a map and a result. Unlike the words above, these know the map."""
