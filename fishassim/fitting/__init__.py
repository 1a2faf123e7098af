"""From labelled data and settings to a labelled fit."""
