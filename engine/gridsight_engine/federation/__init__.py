"""Areas that reach the central answer by exchanging boundary summaries. See docs/federation.md.

cut         divide a model into areas
local       one area's graph of islands, read from its own engine
summarize   what that graph implies about the boundary
whole       all the summaries solved together, as every area solves them
shares      sizes and ids of the islands that span areas
ties        the tie lines, and whether both sides agree on them
area        the whole's answer, told for one area's buses
hypergraph  rank and islands on such small graphs
"""
