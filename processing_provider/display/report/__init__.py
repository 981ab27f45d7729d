"""The report: one HTML page that can go with a delivery."""
