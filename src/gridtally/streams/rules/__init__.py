"""How a rule is declared, and what it is handed. The tariff itself is in `calculators`.

A rule is a function whose parameters say what it reads:

- a parameter named for another rule gets that rule's value;
- one whose type is a group of parameters gets the group in force;
- one whose type is a frame, such as `Fleet`, gets the units and the hours being settled;
- one annotated with a read from `reads` gets those facts, as far back and ahead as it states.

A rule is given nothing else. The order of work, what a change invalidates and what an explanation
cites all follow from these declarations.
"""
