"""Moved to the model."""

from gridsight_schemas.model.stations import BusRows, Stations, stations_of

__all__ = ["BusRows", "Stations", "stations_of"]
