* An unbounded LP. Changing euros to dollars to pounds and back multiplies them by
* 1.1 * 0.8 * 1.2 = 1.056, and nothing limits the amount.
NAME arbitrage
OBJSENSE
 MAX
ROWS
 N gain
 E euros
 E dollars
 E pounds
COLUMNS
 euros_to_dollars euros -1 dollars 1.1
 dollars_to_pounds dollars -1 pounds 0.8
 pounds_to_euros pounds -1 euros 1.2
 euros_kept gain 1 euros -1
ENDATA
