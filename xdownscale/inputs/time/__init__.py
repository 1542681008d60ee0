"""Calendars, groups of the year and times of day."""
