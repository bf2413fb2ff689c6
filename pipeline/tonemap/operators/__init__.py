"""One module per operator, named as in the settings. Each defines `Mapper`."""
