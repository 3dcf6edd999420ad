"""Where each stage keeps each number: offsets into its state and its scratch space.

Stored models hold these numbers in this order, so a change to a state's layout needs a migration.
A module here has whole-number constants alone. setup.py declares them to the compiler, so a name
costs no more than a literal.
"""
