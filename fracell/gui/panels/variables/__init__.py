"""Variables and masks: their panel, their editor and the edits behind both."""
