"""The cones' scalings in long floats. In the scaled space, an interior pair is an ordinary pair of doubles.

Near the optimum, s and z have eigenvalues from μ to 1. The linear map U with Us = U⁻ᵀz takes both to a point
whose eigenvalues are all about √μ. It takes a symmetric cone onto itself, so there the cone's ordinary class
finds the targets and the step lengths in doubles. Only U is long, and H⁻¹ = UᵀU.
"""
