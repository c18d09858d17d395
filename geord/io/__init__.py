"""Files and columns, in and out."""
