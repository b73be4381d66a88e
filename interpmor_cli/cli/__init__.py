"""The commands. They import the numerics only when they run, so that --help answers at once."""
