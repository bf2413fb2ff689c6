"""Camera files and arrays in, frames out."""
