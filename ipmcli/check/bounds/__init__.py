"""Rigorous bounds on the optimum, for the file's own decimals (Jansson, Chaykin and Keil).

Floating point may suggest anything. What is claimed rests on the arithmetic of `balls.py`, and on the few
estimates of rounding in `definite.py` and `membership.py`. None of those needs a rounding mode.
"""
