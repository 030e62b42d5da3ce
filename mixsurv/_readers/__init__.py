"""From family files to tables, and from family histories to the rows of an analysis."""
