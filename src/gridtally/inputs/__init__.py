"""Reading a folder of input files into checked facts."""
