"""The methods of the theory, as their papers state them. docs/classical.md is the manual.

An algorithm is a module with `follow(program, options, audit)`, which yields the `Advance` of each iteration
on a `Program` that meets the papers' assumptions. `stages` builds such programs for any conic form.
Its ITERATION_LIMIT is the default `max_iter`: the shorter a method's steps, the higher that is.
"""
