* SOCP, with CSECTION cones. A lifeguard 30 m from the water runs at 4 m/s and swims at
* 3 m/s to a swimmer 40 m out and 70 m along the beach. The least time obeys Snell's law.
NAME lifeguard
ROWS
 N seconds
 E along
 E run_pace
 E swim_pace
COLUMNS
 run_time seconds 1 run_pace -4
 swim_time seconds 1 swim_pace -3
 run run_pace 1
 run_along along 1
 run_across seconds 0
 swim swim_pace 1
 swim_along along 1
 swim_across seconds 0
RHS
 metres along 70
BOUNDS
 FX metres run_across 30
 FX metres swim_across 40
CSECTION on_sand 0 QUAD
 run
 run_along
 run_across
CSECTION in_water 0 QUAD
 swim
 swim_along
 swim_across
ENDATA
