"""What the public functions and the commands share. Nothing here prints, or imports Typer."""
