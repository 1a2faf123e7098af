"""Looking over the inputs, before a fit, for values that no fishery could have recorded."""
