"""The Faust worker (docs/operations.md). Only `app` and `faust_adapter` import Faust."""
