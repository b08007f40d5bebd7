"""Raw counts to disk, as they arrive."""
