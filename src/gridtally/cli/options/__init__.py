"""How a command declares its flags, and the flags that several commands share."""
