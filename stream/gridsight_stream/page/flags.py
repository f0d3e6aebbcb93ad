"""The bits that say how each element stands. static/state.js reads them as they are."""

MAIN, DEENERGIZED, FOREIGN = 0, -1, -2
"""In place of an island's id."""
DARK, SUGGESTED, UNWATCHED, NO_VOLTAGE, COUNTED, DEAD_SITE = 1, 2, 4, 8, 16, 32
"""Of a bus. One dark node of each electrical bus is COUNTED. Anything can be SUGGESTED."""
OPEN, UNKNOWN, FRAGILE, CRITICAL_BRANCH, DEAD, CUT_AT_FROM, CUT_AT_TO = 1, 4, 8, 16, 32, 64, 128
"""Of a link. The first two are of equipment as well."""
FAILED, SILENT, UNUSABLE, CRITICAL, REPAIR, IN_CRITICAL_SET = 1, 2, 4, 8, 16, 32
"""Of a point. The first two are of a device as well."""
