"""From a fit to diagnostics, reference points and advice."""
