"""What a store must do, and the records that it keeps. The stores are in `connectors`."""
