"""The methods of the theory, as their papers state them. docs/classical.md is the manual.

Each of the `algorithms` runs on a `Program`, which meets the papers' assumptions. `stages` builds such
programs for any conic form, by way of the auxiliary `forms`.
"""
