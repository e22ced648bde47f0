"""R's file formats, and FLR's objects in them."""
