"""Presolve: a `Problem` with a cheaper factor, and an exact undo of points, duals and rays.

    Stage        Finds                             Does                       Undo
    folding      lines that nothing tells apart    keeps one of each class    copies x, shares y out
    rules/       what a few lines show             see there                  each rule's, in reverse
    conflicts    a row that implied bounds break   gives a ray                none
    dependence   equations that follow from others drops them, or gives a ray y = 0
    differences  rows that share most entries      subtracts one from another y = Tᵀy

`presolved` has their order. Each takes time linear in the size, and keeps only what its undo needs.
Problems with quadratic rows come back unchanged, and a stage whose numbers overflow is left out.
"""

from ipmcli.transform.presolve.presolved import Presolved, presolve

__all__ = ["Presolved", "presolve"]
