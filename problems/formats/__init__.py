"""File formats that several problems share, and the one way from bytes to lines."""
