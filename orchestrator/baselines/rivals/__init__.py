"""`wmmse`, `fplinq` and `oracle`: central schemes quick enough to run in time. See docs/rivals.md."""
