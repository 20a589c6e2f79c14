"""One module for each algorithm, named after it. `centring` and `potential` hold what several share.

An algorithm has `follow(program, options, audit)`, which yields the `Advance` of each iteration. Its
ITERATION_LIMIT is the default `max_iter`: the shorter a method's steps, the higher that is.
"""
