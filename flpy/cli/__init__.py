"""The flpy command."""
