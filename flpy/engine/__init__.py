"""The dynamics that every projection, forecast and simulation shares."""
