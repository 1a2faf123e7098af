"""Users' tables of catches, indices and effort."""

from fishassim import moved

__getattr__ = moved.forwarding(__name__)
