"""The ``pisa`` command."""
