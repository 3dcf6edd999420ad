"""Where each stage keeps each number: offsets into its state and its scratch space.

Stored models hold these numbers in this order, so a change to a state's layout needs a migration.
The names in capitals are whole numbers. setup.py declares them to the compiler, so a name costs no
more than a literal. The others have the `ranges` of the state's numbers, which loading checks.
"""
