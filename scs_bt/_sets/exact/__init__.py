"""The optimum and the members, by enumeration."""
