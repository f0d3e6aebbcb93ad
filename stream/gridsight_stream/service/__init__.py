"""The Faust service: who owns a grid, how it is recovered, and how its results leave."""
