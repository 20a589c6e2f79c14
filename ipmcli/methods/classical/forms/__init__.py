"""Auxiliary conic forms that give a model an interior point, or a linear objective."""
