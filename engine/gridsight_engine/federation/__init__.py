"""Areas that reach the central answer by exchanging boundary summaries. See docs/federation.md.

cut         divide a model into areas
local       one area's graph of islands, read from its own engine by `local_kernels`
summarize   what that graph implies about the boundary
ties        the area's tie lines, and how its neighbours see them
summaries   every area's latest summary, and which of the next three it calls for again
border      where the areas meet, and whether they agree on the ties
whole       all the summaries solved together, as every area solves them
shares      sizes and ids of the islands that span areas
area        the whole's answer, told for one area's buses, whose island ids `bus_ids` keeps
hypergraph  rank and islands on such small graphs
"""
