"""What estimators and analyses return, as frozen values."""
