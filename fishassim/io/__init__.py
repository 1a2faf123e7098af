"""Files in, labelled data out, and back. Nothing here imports JAX."""
