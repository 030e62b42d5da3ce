"""The mathematics: arrays in, arrays out, no pandas."""
