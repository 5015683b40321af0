"""From the files of a day in the field to a map: a module to each step."""
