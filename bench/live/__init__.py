"""What any lab may need: a fit `machine`, `traffic`, and a `witness` of missed hellos."""
