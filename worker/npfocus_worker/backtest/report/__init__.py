"""A backtest as one HTML report that works offline."""
