"""ARMA and ARIMA."""
