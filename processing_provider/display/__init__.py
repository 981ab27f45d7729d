"""What the user looks at: styles, the layers of findings, and the report."""
