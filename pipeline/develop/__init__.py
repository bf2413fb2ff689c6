"""From a mosaic of sensor channels to upright Rec.709."""
