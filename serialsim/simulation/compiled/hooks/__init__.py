"""Users' `accepts`, `release_time` and `arrival_time`, compiled as they stand."""
