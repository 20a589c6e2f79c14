"""The rules that read a few lines at a time, and set each other off.

    Module         Finds                         Does                        Undo
    _rows          empty, free or redundant row  drops it, or one side       y = 0
                   singleton row                 makes it bounds             y takes z if z points to them
                   forcing row                   fixes its columns           y by a ratio test on z
                   upper bounds that rows imply  drops them, if most go      none
    _implied_rows  row that another one implies  drops it                    y = 0
    _columns       fixed or empty column         fixes it                    z from its definition
                   column that no row opposes    fixes it at its bound       the same
                   ... without bound or cost     drops it and its rows       x goes as far as they need
                   column that one row stops     makes the row an equation   none
                   column singleton              makes it the row's slack    x from the row, y += c/a
    _substitution  free or implied-free column   eliminates a row            x from the row, y = z/a
                   doubleton equation            moves bounds, then as above both of those undos
    _dominance     z of known sign               fixes the column            z from its definition
    _parallel      parallel rows                 keeps the tighter sides     y to the row that gave the side
                   parallel columns              adds them up, or fixes one  splits x within both bounds

`_matrix` and `_model` hold the problem being reduced and its history, `_activity` proves bounds implied,
`_schedule` orders the rules, and `_reduction` converts from and to arrays. Time is linear in the size.

Each step leaves an equivalent problem, and its undo goes by the signs of duals, never by whether a value
sits at a bound. A ray is undone by the same code with costs and finite limits taken as zero. Implied bounds
serve as proofs only. A row or column that shows the problem to be infeasible or unbounded stays, for a later
stage or the method to find the ray. The result may lack rows, columns or both.

Members of cones stay, in order. A column that appears in Q leaves only by being fixed. Limits that cross
stop all rules.
"""
