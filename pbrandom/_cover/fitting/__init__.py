"""Where a density's modes are, and their shapes. This chooses coordinates, and proves nothing."""
