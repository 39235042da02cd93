"""What crosses the border: the configuration, readers, validation and the store."""
