* LP, free format. Ship gravel from two quarries to three building sites at least cost.
* The harbour takes anything from 20 to 30 tonnes.
NAME transport
ROWS
 N cost
 L north_quarry
 L south_quarry
 E bridge
 E school
 G harbour
COLUMNS
 north_to_bridge cost 4 north_quarry 1
 north_to_bridge bridge 1
 north_to_school cost 6 north_quarry 1
 north_to_school school 1
 north_to_harbour cost 9 north_quarry 1
 north_to_harbour harbour 1
 south_to_bridge cost 7 south_quarry 1
 south_to_bridge bridge 1
 south_to_school cost 7 south_quarry 1
 south_to_school school 1
 south_to_harbour cost 3 south_quarry 1
 south_to_harbour harbour 1
RHS
 tonnes north_quarry 50 south_quarry 60
 tonnes bridge 40 school 35
 tonnes harbour 20
RANGES
 tonnes harbour 10
ENDATA
