"""The probability models: arrays in, arrays out. Nothing here knows SQL or dates."""
