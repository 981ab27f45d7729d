"""The stages of the pipeline, a file for each."""
