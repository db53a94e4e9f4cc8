"""What the public functions and the commands share. Nothing here imports Typer."""
