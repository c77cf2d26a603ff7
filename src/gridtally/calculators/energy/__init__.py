"""Energy: prices, offers, and the day-ahead and balancing markets. 3.2.1, 3.2.4 to 3.2.6."""
