"""The cheapest meters to add. docs/placement.md explains how the parts fit."""
