"""The pixels of a raster beside a border, and their means over blocks."""
