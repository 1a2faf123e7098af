"""The continuous-time production model of SPiCT."""
