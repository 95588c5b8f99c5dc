"""Draws that each have their own parameters or bounds."""
