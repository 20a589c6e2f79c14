* LP, fixed format. How many trays of each product should a bakery make in a day
* to earn the most, after 150 of fixed costs? Flour and butter are in kg, the oven in hours.
NAME          BAKERY
OBJSENSE
    MAX
ROWS
 N  PROFIT
 L  FLOUR
 L  BUTTER
 L  OVEN
COLUMNS
    BREAD     PROFIT              20   FLOUR                6
    BREAD     OVEN               0.5
    BUNS      PROFIT              18   FLOUR                3
    BUNS      BUTTER               1   OVEN              0.25
    CAKES     PROFIT              40   FLOUR                2
    CAKES     BUTTER               2   OVEN                 1
RHS
    STOCK     PROFIT             150   FLOUR              150
    STOCK     BUTTER              30   OVEN                18
BOUNDS
 LO ORDERS    BREAD                5
 UP ORDERS    CAKES                6
ENDATA
