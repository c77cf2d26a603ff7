"""What the API answers, as structs. Each function takes a `Scope`, and shows nothing outside it."""
