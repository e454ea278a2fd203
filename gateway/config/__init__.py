"""The configuration file: its model, and the site that it describes."""
