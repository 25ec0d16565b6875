"""The release's number, which every layer may read."""

__version__ = "0.2.0"
