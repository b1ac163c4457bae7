"""Compiled model selection: arrays in, arrays out. Internal."""
