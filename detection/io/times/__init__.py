"""The times that files state: in a name or a picture's tags, in a cell, or in a column."""
