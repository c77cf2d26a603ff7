"""The parts of the tariff that concern accounts and the market as a whole."""
