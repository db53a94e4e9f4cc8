"""Measurement surfaces, and the microphone positions on them."""
