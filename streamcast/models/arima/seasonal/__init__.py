"""The seasonal part of ARIMA."""
