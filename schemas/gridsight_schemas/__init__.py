"""What crosses a boundary of Gridsight: grids, point lists, events and reports."""
