"""Playing updates out as events. Nothing here knows the age formula: this is its check."""
