"""The release number, read by the build and by saved files."""

__version__ = "0.4.0"
