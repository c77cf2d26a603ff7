"""Messages to people: what there is to tell, who is told, and the delivery."""
