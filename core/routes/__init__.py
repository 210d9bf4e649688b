"""Reading a surface along routes: distances, stations, and the cells that a route crosses."""
