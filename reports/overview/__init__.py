"""The store's overview page."""
