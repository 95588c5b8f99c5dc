"""From a cover to a table, and from the table to draws."""
