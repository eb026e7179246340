"""What plots share, and those that every model has. Importing their modules loads matplotlib."""
