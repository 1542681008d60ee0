"""Calendars, groups, units, variables, grids and chunks. Internal."""

__all__: list[str] = []
