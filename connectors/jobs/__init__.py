"""`calibrate` and `report`: one pass over a table, be it in files or in a data frame."""
