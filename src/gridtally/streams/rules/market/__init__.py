"""How a rule of the market stage is declared, and what it is handed."""
