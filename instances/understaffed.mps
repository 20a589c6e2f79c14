* An infeasible LP. Each nurse works two adjacent shifts of the three. The wards need
* 8 + 7 + 4 = 19 shifts, and nine nurses can work only 18.
NAME understaffed
ROWS
 N wages
 G morning
 G evening
 G night
 L nurses
COLUMNS
 start_morning wages 200 nurses 1
 start_morning morning 1 evening 1
 start_evening wages 260 nurses 1
 start_evening evening 1 night 1
 start_night wages 240 nurses 1
 start_night night 1 morning 1
RHS
 need morning 8 evening 7
 need night 4 nurses 9
ENDATA
