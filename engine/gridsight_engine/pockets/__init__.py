"""Pockets: the places that are unobservable, each with its own causes and its own cure.

kernels       grow a pocket from one dark bus, over everything that joins it to others
search        their Python face: which pockets a step has ended, and which it has formed
tracker       numbers that last while a pocket does
switching     which switching opened a pocket
cures         one pocket's repairs and pseudo-measurements
live_pockets  all of that, told in the grid's own ids
outages       planned outages, and the buses that are expected to be dark
schedule      a study of a plan of outages
"""
