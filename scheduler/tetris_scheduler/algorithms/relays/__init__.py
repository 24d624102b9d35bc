"""Schedulers that relay: ports forward each other's bytes, so each needs fewer circuits."""
