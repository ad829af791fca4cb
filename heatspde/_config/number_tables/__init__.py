"""Tables of numbers in text files, as spreadsheets and scripts write them."""
