"""What a store must do (read `protocol.py` first) and keep (`tables.py`). The stores are in `connectors`."""
