"""One module for each kind of file. Each has `render(document)`."""
