"""Thermal generators as in pglib-uc: their data, their dynamic program and their rows."""
